package proxy

import (
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

const (
	realm = "tsproxy"
	// nonceLife is the least that a Digest challenge stays good, and half the most.
	nonceLife = 5 * time.Minute
)

// Access says who may watch. The zero value lets everyone. Peers always may.
type Access struct {
	// Networks, unless empty, are the only ones that viewers may come from.
	Networks []netip.Prefix
	// Users, unless empty, maps names to passwords, for Basic or Digest.
	Users map[string]string
	// Origins are the web pages whose scripts may read what is served over HTTP, like
	// https://tv.example, or * for all. By default none may.
	Origins []string
}

func (a Access) validate() *ConfigError {
	for i, origin := range a.Origins {
		if u, err := url.Parse(origin); origin != "*" && (err != nil || u.Host == "" || !strings.EqualFold(origin, u.Scheme+"://"+u.Host)) {
			return invalid(fmt.Sprintf("access.origins[%d]", i), "%q is not an origin; write it like https://tv.example, with no path, or \"*\" for all", origin)
		}
	}
	return nil
}

func within(networks []netip.Prefix, address netip.Addr) bool {
	return slices.ContainsFunc(networks, func(p netip.Prefix) bool { return p.Contains(address.WithZone("")) })
}

// admit refuses a viewer whom the access settings keep out.
func (n *Node) admit(r *server.Request) error {
	access := n.lineup().Access
	switch {
	case n.draining.Load():
		return errDraining
	case len(access.Networks) > 0 && !within(access.Networks, r.Viewer.Addr()):
		return n.gate.count("network", &wire.Error{Status: http.StatusForbidden, Reason: "this address may not watch"})
	case len(access.Users) == 0, r.Origin.IsValid(): // an intercepted box has the origin's credentials
		return nil
	}

	now := time.Since(started)
	given, ok := r.Credentials()
	password, known := access.Users[given.User]
	want, got := password, given.Password
	if given.Nonce != "" {
		want, got = digest(digest(given.User, realm, password), given.Nonce, digest(r.Method, given.URI)), given.Response
		ok = given.Nonce == n.nonce(r, now) || given.Nonce == n.nonce(r, now-nonceLife)
	}
	if subtle.ConstantTimeCompare([]byte(want), []byte(got)) == 1 && ok && known {
		return nil
	}
	challenge := &wire.Error{Status: http.StatusUnauthorized, Challenges: []string{
		fmt.Sprintf("Digest realm=%q, nonce=%q", realm, n.nonce(r, now)), fmt.Sprintf("Basic realm=%q", realm),
	}}
	if given.User == "" {
		return challenge
	}
	return n.gate.count("password", challenge)
}

// nonce is good for one address and one stretch of time, so none is stored. That
// time is monotonic, since the system clock may be set between two requests.
func (n *Node) nonce(r *server.Request, now time.Duration) string {
	mac := hmac.New(sha256.New, n.secret)
	fmt.Fprint(mac, r.Viewer.Addr(), now.Truncate(nonceLife))
	return fmt.Sprintf("%.16x", mac.Sum(nil))
}

// digest is the hash of RFC 2069, the only one that all players know.
func digest(parts ...string) string {
	return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":"))))
}
