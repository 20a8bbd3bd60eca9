package admin

import (
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/proxy"
)

const longestSpan = 7 * 24 * time.Hour

// Timelines is the reply of /api/v1/timelines.
type Timelines struct {
	Channels []proxy.Timeline `json:"channels"`
}

// A Failure is the reply to a request that is refused.
type Failure struct {
	Error string `json:"error"`
}

func reply[T any](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}

func fail(w http.ResponseWriter, status int, cause string) { reply(w, status, Failure{cause}) }

func asJSON[T any](get func() T) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, get()) }
}

func noSuchRoute(w http.ResponseWriter, _ *http.Request) {
	fail(w, http.StatusNotFound, "there is no such route; /api/v1/ has status, timelines, sessions, cluster, requests.csv and version")
}

func timelines(node Node) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		var span units.Duration
		if text := query.Get("span"); text != "" && (span.Set(text) != nil || time.Duration(span) > longestSpan) {
			fail(w, http.StatusBadRequest, fmt.Sprintf("span=%.40q cannot be used; give a length of up to 7 days, such as 30m", text))
			return
		}
		reply(w, http.StatusOK, Timelines{node.Timelines(time.Duration(span), query["channel"]...)})
	}
}

func requests(node Node) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/csv; charset=utf-8")
		_ = node.WriteRequests(w) // the client has gone
	}
}

// healthz waits for the node's lock, so that a node that hangs does not answer.
func healthz(node Node) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		node.Ready()
		fmt.Fprintln(w, "ok")
	}
}

func readyz(node Node) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if !node.Ready() {
			http.Error(w, "not taking viewers", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	}
}
