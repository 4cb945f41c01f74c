GOLANGCI_VERSION := v2.15.0
GOLANGCI := .tools/golangci-lint-$(GOLANGCI_VERSION)/golangci-lint
NFPM_VERSION := v2.45.2
NFPM := .tools/nfpm-$(NFPM_VERSION)/nfpm
VM := .tools/debian-vm
MYSQL_VERSIONS := 8.4.2 9.6.0
CLIENTS := internal/compat/testdata/clients
VALIDATORS := internal/shipping/validators

.PHONY: build dist demo test test-deploy compat compat-mysql scenarios fuzz bench bench-sql bench-eviction bench-http bench-overload http-suite lint clean

build:
	@scripts/install-deps.sh build
	CGO_ENABLED=0 go build -trimpath -ldflags "-X $$(go list -m)/sidecar/internal/version.stamped=$$(scripts/version.sh)" -o bin/ ./cmd/...

dist: $(NFPM)
	@scripts/install-deps.sh dist
	scripts/dist.sh $(NFPM)

demo:
	@scripts/install-deps.sh demo
	@$(MAKE) --no-print-directory build
	bin/rubbos demo

test:
	@scripts/install-deps.sh test
	@$(MAKE) --no-print-directory lint
	go test -run CompilesForOtherSystems ./internal/shipping
	go test -race -timeout 20m $$(go list ./... | grep -v /internal/scenarios$$)
	@# Alone, since its nodes react to the machine's load.
	go test -race -timeout 20m ./internal/scenarios

test-deploy:
	@scripts/install-deps.sh test
	@scripts/install-deps.sh test-deploy
	@$(MAKE) --no-print-directory $(GOLANGCI) $(NFPM) $(VM)/disk
	go test -tags deploy -count 1 -p 1 -timeout 40m $(ARGS) $$(scripts/tagged-packages.sh deploy)
	cd $(VALIDATORS) && $(abspath $(GOLANGCI)) run && go test -count 1 $(ARGS) .

compat:
	@scripts/install-deps.sh compat
	go test -tags compat -count 1 -v -timeout 30m ./internal/compat/...

compat-mysql:
	@scripts/install-deps.sh compat-mysql $(MYSQL_VERSIONS)
	@for version in $(MYSQL_VERSIONS); do \
		echo "MySQL $$version"; \
		export TEST_MYSQLD="$(CURDIR)/.tools/mysql-$$version/bin/mysqld"; \
		go test -count 1 -timeout 20m $(ARGS) ./cachedriver && \
		go test -tags compat -count 1 -run OnMySQL $(ARGS) ./internal/compat || exit 1; \
	done

scenarios:
	@scripts/install-deps.sh test
	go test -count 1 -run Thousand ./rescue/internal/machine -seeds 20
	go test -count 1 -v -timeout 40m ./internal/scenarios -long

fuzz:
	@scripts/install-deps.sh build
	scripts/fuzz.sh

bench:
	@scripts/install-deps.sh bench
	@$(MAKE) --no-print-directory build
	bin/rubbos bench $(ARGS)

bench-sql:
	@scripts/install-deps.sh bench-sql
	@$(MAKE) --no-print-directory build
	go run ./internal/benchsql -dotslash bin/dotslash

bench-eviction:
	@scripts/install-deps.sh bench-sql
	go test ./cachedriver/internal/semantic -run '^$$' -bench Eviction -benchtime 1x -timeout 1h

bench-http:
	@scripts/install-deps.sh bench-http
	@$(MAKE) --no-print-directory build
	go run ./internal/benchhttp -dotslash bin/dotslash

http-suite:
	@scripts/install-deps.sh http-suite
	@$(MAKE) --no-print-directory build
	go run ./internal/httpsuite -dotslash bin/dotslash -suite .tools/http-suite/node_modules/http-cache-tests $(ARGS)

bench-overload:
	@scripts/install-deps.sh test
	@$(MAKE) --no-print-directory build
	go run ./internal/benchoverload -dotslash bin/dotslash

lint: $(GOLANGCI)
	@scripts/install-deps.sh lint
	@unformatted=$$(gofmt -l .) && test -z "$$unformatted" || { echo "gofmt would change: $$unformatted"; exit 1; }
	go vet -tags compat,deploy,guest ./...
	$(GOLANGCI) run
	scripts/shell-scripts.sh | xargs shellcheck
	phpcs -q --standard=PSR12 --extensions=php internal/compat internal/recipes
	/usr/bin/mypy --strict --cache-dir .tools/mypy $(CLIENTS)/client.py
	javac -Xlint:all -Werror -d .tools/classes $(CLIENTS)/Client.java
	.tools/npm/node_modules/.bin/tsc --project $(CLIENTS)
	sidecar/internal/dashboard/lint.sh

$(GOLANGCI):
	@echo "Building golangci-lint $(GOLANGCI_VERSION) into $(@D)"
	GOBIN=$(abspath $(@D)) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_VERSION)

$(NFPM):
	@scripts/install-deps.sh build
	@echo "Building nfpm $(NFPM_VERSION) into $(@D)"
	GOBIN=$(abspath $(@D)) go install github.com/goreleaser/nfpm/v2/cmd/nfpm@$(NFPM_VERSION)

$(VM)/disk: scripts/debian-vm.sh
	scripts/debian-vm.sh $(VM)

clean:
	rm -rf bin dist .tools
