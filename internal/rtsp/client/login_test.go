package client

import (
	"crypto/md5"
	"crypto/sha256"
	"crypto/sha512"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

var field = regexp.MustCompile(`(\w+)="?([^",]*)`)

// A lock checks Digest responses as RFC 7616 says, without the code under test.
type lock struct{ algorithm, qop, nonce, opaque string }

func (l lock) opens(c *call) bool {
	got := map[string]string{}
	for _, match := range field.FindAllStringSubmatch(c.Header.Get("Authorization"), -1) {
		got[match[1]] = match[2]
	}
	hash := func(parts ...string) string {
		text := []byte(strings.Join(parts, ":"))
		switch strings.TrimSuffix(l.algorithm, "-sess") {
		case "SHA-256":
			return fmt.Sprintf("%x", sha256.Sum256(text))
		case "SHA-512-256":
			return fmt.Sprintf("%x", sha512.Sum512_256(text))
		}
		return fmt.Sprintf("%x", md5.Sum(text))
	}
	secret, request := hash("user", "a, tv", "SECRET@"), hash(c.Method, c.URL)
	if strings.HasSuffix(l.algorithm, "-sess") {
		secret = hash(secret, l.nonce, got["cnonce"])
	}
	if l.qop == "auth-int" {
		request = hash(c.Method, c.URL, hash())
	}
	want := hash(secret, l.nonce, request)
	if l.qop != "" {
		want = hash(secret, l.nonce, got["nc"], got["cnonce"], l.qop, request)
	}
	return got["response"] == want && got["opaque"] == l.opaque && got["algorithm"] == l.algorithm && got["uri"] == c.URL
}

func (l lock) demand(challenges ...string) func(*call) {
	return func(c *call) {
		if c.Method != "RTCP" && !l.opens(c) {
			c.reply(401, "WWW-Authenticate: "+strings.Join(challenges, "\r\nWWW-Authenticate: "))
		}
	}
}

const challenge = `Digest realm="a, tv", nonce="n"`

func TestAuthentication(t *testing.T) {
	plain, withQOP := lock{nonce: "n"}, lock{nonce: "n", qop: "auth"}
	basic := func(challenges ...string) oddity {
		return oddity{quirk: func(c *call) {
			if c.Header.Get("Authorization") != "Basic dXNlcjpTRUNSRVRA" {
				c.reply(401, challenges...)
			}
		}}
	}
	oddities := map[string]oddity{
		"Basic":                     basic(`WWW-Authenticate: basic`),
		"Basic beside an odd hash":  basic("WWW-Authenticate: "+challenge+", algorithm=SHA3", `WWW-Authenticate: Basic realm="tv"`),
		"Digest":                    {quirk: plain.demand(challenge)},
		"qop":                       {quirk: withQOP.demand(challenge + `, qop="auth-int, auth"`)},
		"qop that it cannot check":  {quirk: plain.demand(challenge + `, qop="auth"`)},
		"qop that nobody knows":     {quirk: plain.demand(challenge + `, qop="odd"`)},
		"auth-int":                  {quirk: lock{nonce: "n", qop: "auth-int"}.demand(challenge + `, qop="auth-int"`)},
		"opaque":                    {quirk: lock{nonce: "n", opaque: "o"}.demand(challenge + `, opaque="o"`)},
		"odd spelling":              {quirk: lock{nonce: "n/+=", qop: "auth"}.demand(`DIGEST Qop=auth,auth-int,Nonce = n/+=  REALM="a, tv",`)},
		"a folded header":           {quirk: plain.demand("Digest realm=\"a, tv\",\r\n\tnonce=\"n\"")},
		"Basic first":               {quirk: plain.demand(`Basic realm="x"`, challenge)},
		"several in one header":     {quirk: plain.demand(`Negotiate, ` + challenge + `, Basic realm="x"`)},
		"a hash that it only names": {quirk: plain.demand(challenge+", algorithm=SHA-256", challenge)},
		"hangs up with its challenge": {notice: "between requests", quirk: func(c *call) {
			if plain.demand(challenge)(c); c.done {
				c.hangUp()
			}
		}},
		"a stale nonce": {quirk: func(c *call) {
			if !slices.Contains(c.seen, "DESCRIBE") {
				plain.demand(challenge)(c)
			} else {
				lock{nonce: "m"}.demand(`Digest realm="a, tv", nonce="m", stale=TRUE`)(c)
			}
		}},
		"the next nonce": {quirk: func(c *call) {
			if c.Method != options {
				lock{nonce: "m"}.demand(challenge)(c)
			} else if plain.demand(challenge)(c); !c.done {
				c.reply(200, `Authentication-Info: nextnonce="m"`)
			}
		}},
		"counts nonces": {quirk: func(c *call) {
			if withQOP.demand(challenge + ", qop=auth")(c); !c.done && !strings.Contains(c.Header.Get("Authorization"), fmt.Sprintf("nc=%08x", len(c.seen))) {
				c.reply(403)
			}
		}},
	}
	for _, algorithm := range []string{"MD5", "MD5-sess", "SHA-256", "SHA-256-sess", "SHA-512-256"} {
		oddities[algorithm] = oddity{quirk: lock{algorithm: algorithm, qop: "auth", nonce: "n"}.demand(challenge + `, qop="auth", algorithm=` + algorithm)}
	}
	wantAllPlay(t, oddities)
}

func TestWrongPasswordIsNotGivenAway(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, "", lock{nonce: "n"}.demand(challenge+", stale=true", `Basic realm="tv"`))
	_, err := Source{URL: strings.Replace(o.url, "://", "://user:wrong@", 1)}.Play(patient(t), time.Time{}, false)
	if refusal(err) != 401 {
		t.Errorf("got %v", err)
	}
	for _, m := range o.asked("DESCRIBE") {
		if header := m.Header.Get("Authorization"); !strings.HasPrefix(header, "Digest") {
			t.Errorf("it was sent %q", header)
		}
	}
}
