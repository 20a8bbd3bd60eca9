package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/proxy"
)

const (
	fetchTimeout = 10 * time.Second
	maxStatus    = 64 << 20
)

// A Client asks the node at an address, or at an http:// or https:// URL.
type Client struct{ Address, Token string }

// Status returns the node's.
func (c Client) Status(ctx context.Context) (proxy.Status, error) {
	return fetch(ctx, c, "status", nil, func(s *proxy.Status) bool { return s.Node != "" })
}

// Sessions returns those that a query of /api/v1/sessions finds.
func (c Client) Sessions(ctx context.Context, query url.Values) (Sessions, error) {
	return fetch(ctx, c, "sessions", query, func(s *Sessions) bool { return s.Sessions != nil })
}

func fetch[T any](ctx context.Context, c Client, route string, query url.Values, plausible func(*T) bool) (answer T, err error) {
	address, token := c.Address, c.Token
	if strings.HasPrefix(address, ":") {
		address = "127.0.0.1" + address
	}
	if !strings.Contains(address, "://") {
		address = "http://" + address
	}
	base, err := url.Parse(address)
	if err != nil || base.Host == "" {
		return answer, errors.New("the node's address is not understood; write it like 127.0.0.1:9554")
	}
	base = base.JoinPath("api/v1", route)
	base.RawQuery = query.Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, base.String(), nil)
	if err != nil {
		return answer, err
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := (&http.Client{Timeout: fetchTimeout}).Do(request)
	if err != nil {
		return answer, fmt.Errorf("asking %s: %w; check that the node runs, with that as its http address", base.Host, errors.Unwrap(err))
	}
	defer response.Body.Close()

	body := json.NewDecoder(io.LimitReader(response.Body, maxStatus))
	var failure Failure
	switch {
	case response.StatusCode == http.StatusUnauthorized:
		return answer, fmt.Errorf("%s wants its http_token; give it with --token-file or in TSPROXY_HTTP_TOKEN", base.Host)
	case response.StatusCode != http.StatusOK && body.Decode(&failure) == nil && failure.Error != "":
		return answer, fmt.Errorf("%s refuses: %s", base.Host, printable(failure.Error))
	case response.StatusCode != http.StatusOK || body.Decode(&answer) != nil || !plausible(&answer):
		return answer, fmt.Errorf("%s answers HTTP %d, but not as tsproxy does; give the node's http address", base.Host, response.StatusCode)
	}
	return answer, nil
}
