package admin

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// contentPolicy lets the dashboard load its own files and nothing else. Trusted
// Types make the browser refuse any string that a script would parse as markup.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; media-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// ErrNoToken refuses an address that other machines could read without a token.
var ErrNoToken = errors.New("an HTTP address off loopback needs a token; set http_token, or listen on 127.0.0.1")

// Check returns what Start would refuse, without opening the port.
func (o Options) Check() error {
	host, _, err := net.SplitHostPort(o.Address)
	switch {
	case err != nil:
		return fmt.Errorf("%q is not an address; write it like 127.0.0.1:9554", o.Address)
	case o.Token == "" && !isLoopback(host):
		return ErrNoToken
	}
	return nil
}

func isLoopback(host string) bool {
	ip, _ := netip.ParseAddr(host)
	return ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

// hostOf returns the name or address by which the client knows this machine.
func hostOf(r *http.Request) string { return (&url.URL{Host: r.Host}).Hostname() }

// guard asks for the token. Without one it asks for a loopback Host, so that a
// web page cannot read the API by pointing its own name at 127.0.0.1.
func guard(token string, next http.Handler) http.HandlerFunc {
	want := sha256.Sum256([]byte(token)) // digests have one length, so timing tells nothing
	return func(w http.ResponseWriter, r *http.Request) {
		got := sha256.Sum256([]byte(offeredToken(r)))
		switch {
		case token == "" && !isLoopback(hostOf(r)):
			fail(w, http.StatusForbidden, "without http_token, this node answers to localhost and loopback addresses only")
		case token != "" && subtle.ConstantTimeCompare(got[:], want[:]) == 0:
			w.Header().Add("WWW-Authenticate", `Basic realm="tsproxy", charset="UTF-8"`)
			w.Header().Add("WWW-Authenticate", `Bearer realm="tsproxy"`)
			fail(w, http.StatusUnauthorized, "give the node's http_token, as a Bearer token or as the password of any user")
		default:
			next.ServeHTTP(w, r)
		}
	}
}

func offeredToken(r *http.Request) string {
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	_, password, _ := r.BasicAuth()
	return password
}

func withPolicy(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentPolicy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	}
}
