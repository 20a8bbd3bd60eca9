package client

import (
	"bytes"
	"cmp"
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"fmt"
	"io"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/icholy/digest"
)

// maxChallenges is how many 401s in a row one request answers.
const maxChallenges = 4

// A login answers a source's challenges with the credentials in its URL.
type login struct {
	user   *url.Userinfo
	basic  bool
	digest *digest.Challenge
	choice int // which of the Digest challenges on offer is answered
	count  int // of requests with this nonce
	cnonce string
}

// accept takes up the challenges of a 401, after so many earlier ones for the same
// request. It reports whether asking again may help, and may have a remark for the log.
func (l *login) accept(headers []string, earlier int) (again bool, remark string) {
	if l.user == nil || earlier == maxChallenges {
		return false, ""
	}
	digests, basic := parseChallenges(headers)
	if len(digests) == 0 {
		if l.basic, l.digest = basic, nil; !basic {
			return false, "it wants a kind of authentication other than Basic or Digest"
		}
		return earlier == 0, ""
	}
	// The first 401 may only be about an old nonce, whether it says so or not. A
	// further one is about the answer, so the next challenge gets its turn. Basic
	// never does: it would give the password away.
	if earlier > 0 && !digests[0].Stale {
		l.choice++
	}
	if l.choice >= len(digests) {
		l.choice = 0
		return false, ""
	}
	l.basic, l.digest = false, &digests[l.choice]
	l.count, l.cnonce = 0, strings.ToLower(rand.Text()[:16])
	return true, ""
}

// renew takes the next nonce from an Authentication-Info header.
func (l *login) renew(header string) {
	for _, match := range challengePart.FindAllStringSubmatch(header, -1) {
		if next := match[3] + match[4]; l.digest != nil && strings.EqualFold(match[1], "nextnonce") && next != l.digest.Nonce {
			l.digest.Nonce, l.count = next, 0
		}
	}
}

// authorization returns the header for a request, or nothing before a challenge.
func (l *login) authorization(r request) string {
	password, _ := l.user.Password()
	if l.basic {
		return "Basic " + base64.StdEncoding.EncodeToString([]byte(l.user.Username()+":"+password))
	}
	if l.digest == nil {
		return ""
	}
	l.count++
	challenge, o := *l.digest, digest.Options{
		Method: r.method, URI: r.url, Username: l.user.Username(), Password: password, Count: l.count, Cnonce: l.cnonce,
		GetBody: func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(r.control)), nil },
	}
	// The library lacks the session variants (RFC 7616 section 3.4.2), but takes their A1.
	if plain, isSession := plainAlgorithm(challenge.Algorithm); isSession {
		hash := hashes[plain]
		challenge.Algorithm = plain
		o.A1 = hash(hash(o.Username+":"+challenge.Realm+":"+password) + ":" + challenge.Nonce + ":" + l.cnonce)
	}
	credentials, err := digest.Digest(&challenge, o)
	if err != nil {
		return "" // parseChallenges lets none through that the library refuses
	}
	credentials.Algorithm = l.digest.Algorithm
	return credentials.String()
}

var hashes = map[string]func(string) string{
	"MD5":         func(text string) string { return fmt.Sprintf("%x", md5.Sum([]byte(text))) },
	"SHA-256":     func(text string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(text))) },
	"SHA-512":     func(text string) string { return fmt.Sprintf("%x", sha512.Sum512([]byte(text))) },
	"SHA-512-256": func(text string) string { return fmt.Sprintf("%x", sha512.Sum512_256([]byte(text))) },
}

func plainAlgorithm(name string) (plain string, isSession bool) {
	return strings.CutSuffix(strings.ToUpper(cmp.Or(name, "MD5")), "-SESS")
}

// challengePart matches a scheme's name, or a parameter with a quoted or a bare value.
var challengePart = regexp.MustCompile(`([\w-]+)(\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?`)

var unescape = strings.NewReplacer(`\"`, `"`, `\\`, `\`)

// parseChallenges returns the Digest challenges that can be answered, in the source's
// order, and whether Basic is on offer. The library's parser takes only one challenge
// to a header, in one letter case, with nothing but letters and digits unquoted.
func parseChallenges(headers []string) (digests []digest.Challenge, basic bool) {
	for _, header := range headers {
		inDigest := false
		for _, match := range challengePart.FindAllStringSubmatch(header, -1) {
			switch name := strings.ToLower(match[1]); {
			case match[2] != "":
				if inDigest {
					setParameter(&digests[len(digests)-1], name, unescape.Replace(match[3])+match[4])
				}
			case name == "digest":
				digests, inDigest = append(digests, digest.Challenge{}), true
			case name != "auth" && name != "auth-int": // which are the rest of an unquoted qop
				basic, inDigest = basic || name == "basic", false
			}
		}
	}
	digests = slices.DeleteFunc(digests, func(c digest.Challenge) bool {
		plain, _ := plainAlgorithm(c.Algorithm)
		return hashes[plain] == nil
	})
	// Some servers offer qop but check only the older form, which is all that live555 sends.
	if len(digests) > 0 && len(digests[len(digests)-1].QOP) > 0 {
		older := digests[len(digests)-1]
		older.QOP = nil
		digests = append(digests, older)
	}
	return digests, basic
}

func setParameter(c *digest.Challenge, name, value string) {
	switch name {
	case "realm":
		c.Realm = value
	case "nonce":
		c.Nonce = value
	case "opaque":
		c.Opaque = value
	case "algorithm":
		c.Algorithm = value
	case "stale":
		c.Stale = strings.EqualFold(value, "true")
	case "userhash":
		c.Userhash = strings.EqualFold(value, "true")
	case "qop":
		for qop := range strings.SplitSeq(strings.ToLower(value), ",") {
			if qop = strings.TrimSpace(qop); qop == "auth" || qop == "auth-int" {
				c.QOP = append(c.QOP, qop)
			}
		}
	}
}
