GOLANGCI_VERSION := v2.15.0
GOLANGCI := .tools/golangci-lint-$(GOLANGCI_VERSION)/golangci-lint

.PHONY: build demo test lint clean

build:
	@scripts/install-deps.sh build
	CGO_ENABLED=0 go build -trimpath -o bin/ ./cmd/...

demo:
	@scripts/install-deps.sh demo
	@$(MAKE) --no-print-directory build
	bin/rubbos demo

test:
	@scripts/install-deps.sh test
	@$(MAKE) --no-print-directory lint
	go test -race -timeout 14m ./...

lint: $(GOLANGCI)
	@scripts/install-deps.sh lint
	@unformatted=$$(gofmt -l .) && test -z "$$unformatted" || { echo "gofmt would change: $$unformatted"; exit 1; }
	go vet -tags compat ./...
	$(GOLANGCI) run
	shellcheck scripts/*.sh .ci/run

$(GOLANGCI):
	@echo "Building golangci-lint $(GOLANGCI_VERSION) into $(@D)"
	GOBIN=$(abspath $(@D)) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_VERSION)

clean:
	rm -rf bin .tools
