package wire

import (
	"cmp"
	"regexp"
	"strings"
)

// URLPattern splits a URL into scheme, host, path and query, and drops its credentials.
var URLPattern = regexp.MustCompile(`^(?i:(rtsps?://)(?:[^/?]*@)?([^/?]*))?((?:/[^?]*)?)(?:\?(.*))?$`)

// ContentBase returns the URL that the controls in a reply to DESCRIBE are relative to.
func ContentBase(url string, reply *Message) string {
	return ControlURL(url, cmp.Or(reply.Header.Get("Content-Base"), reply.Header.Get("Content-Location")))
}

// ControlURL joins a control attribute to its base. Servers expect plain
// concatenation, after the query too, rather than RFC 3986.
func ControlURL(base, control string) string {
	switch lower := strings.ToLower(control); {
	case control == "", control == "*":
		return base
	case strings.HasPrefix(lower, "rtsp://"), strings.HasPrefix(lower, "rtsps://"):
		return control
	case strings.HasPrefix(control, "/"):
		if parts := URLPattern.FindStringSubmatch(base); parts != nil {
			return parts[1] + parts[2] + control
		}
	case strings.HasPrefix(control, "?"):
		return base + control
	}
	return strings.TrimSuffix(base, "/") + "/" + control
}
