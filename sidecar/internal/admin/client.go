package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"
)

const (
	clientLimit = 10 * time.Second
	maxAnswer   = 4 << 20
)

// Answer is a node's status, decoded and as it was sent.
type Answer struct {
	Status
	JSON []byte
}

// GetStatus asks the node whose admin port is at addr.
func GetStatus(ctx context.Context, addr string) (Answer, error) {
	return call(ctx, http.MethodGet, addr, statusPath, nil)
}

// PutModes sets a node's modes, and returns its status afterwards.
func PutModes(ctx context.Context, addr string, modes Modes) (Answer, error) {
	body, err := json.Marshal(modes)
	if err != nil {
		return Answer{}, err
	}
	return call(ctx, http.MethodPut, addr, modePath, body)
}

func call(ctx context.Context, method, addr, path string, body []byte) (answer Answer, err error) {
	ctx, cancel := context.WithTimeout(ctx, clientLimit)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, "http://"+addr+path, bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if errors.Is(err, context.DeadlineExceeded) {
		return answer, fmt.Errorf("no answer from %s within %v; look at that sidecar's log, or pass --admin", addr, clientLimit)
	}
	if err != nil {
		return answer, fmt.Errorf(`no sidecar at %s; start one with "dotslash run" or pass --admin`, addr)
	}
	defer response.Body.Close()
	if answer.JSON, err = io.ReadAll(io.LimitReader(response.Body, maxAnswer)); err != nil {
		return answer, fmt.Errorf("reading the answer from %s: %w", addr, err)
	}
	if response.StatusCode != http.StatusOK || json.Unmarshal(answer.JSON, &answer.Status) != nil || answer.State == "" {
		return answer, fmt.Errorf("%s answers (HTTP %d), but not as a sidecar's admin port; pass --admin with the address in admin.listen", addr, response.StatusCode)
	}
	return answer, nil
}
