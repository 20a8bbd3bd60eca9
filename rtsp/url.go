package rtsp

import (
	"cmp"
	"regexp"
	"strings"
)

// urlPattern splits a URL into scheme, host, path and query, and drops its credentials.
var urlPattern = regexp.MustCompile(`^(?i:(rtsps?://)(?:[^/?]*@)?([^/?]*))?((?:/[^?]*)?)(?:\?(.*))?$`)

// contentBase returns the URL that the controls in a reply to DESCRIBE are relative to.
func contentBase(url string, reply *message) string {
	return controlURL(url, cmp.Or(reply.header.Get("Content-Base"), reply.header.Get("Content-Location")))
}

// controlURL joins a control attribute to its base. Servers expect plain
// concatenation, after the query too, rather than RFC 3986.
func controlURL(base, control string) string {
	switch lower := strings.ToLower(control); {
	case control == "", control == "*":
		return base
	case strings.HasPrefix(lower, "rtsp://"), strings.HasPrefix(lower, "rtsps://"):
		return control
	case strings.HasPrefix(control, "/"):
		if parts := urlPattern.FindStringSubmatch(base); parts != nil {
			return parts[1] + parts[2] + control
		}
	case strings.HasPrefix(control, "?"):
		return base + control
	}
	return strings.TrimSuffix(base, "/") + "/" + control
}
