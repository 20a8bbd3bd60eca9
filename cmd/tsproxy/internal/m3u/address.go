package m3u

import (
	"net/url"
	"regexp"
	"strings"

	"github.com/tsproxy/tsproxy/rtsp"
)

var (
	scheme = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*://`)
	// Kodi's options follow the first | that is outside a placeholder.
	beforeOptions = regexp.MustCompile(`^(?:\{[^{}]*\}|[^|])*`)
	// A $ can also be part of a password, a path or a token. What follows it then
	// goes on like a URL, or at least has nothing in it that a URL could not.
	label       = regexp.MustCompile(`\$(?:[^$/@&=?{}]+|[^$@{}]*[^!-~][^$@{}]*)$`)
	agentOption = regexp.MustCompile(`(?i)[|&]user-agent=([^&]*)`)
	guideComma  = regexp.MustCompile(`(?i)\s*[,;\s]\s*(https?://)`)
)

// LowerScheme returns a URL with its scheme in small letters, and other text as it is.
func LowerScheme(url string) string { return scheme.ReplaceAllStringFunc(url, strings.ToLower) }

// address returns a URL without the |options and the $label that players take off it.
func address(text string) string {
	text = LowerScheme(strings.TrimSpace(beforeOptions.FindString(text)))
	if rtsp.IsMulticast(text) {
		text, _, _ = strings.Cut(text, "$")
	}
	return strings.TrimSpace(label.ReplaceAllString(text, ""))
}

// agentIn returns the User-Agent among a URL's |options, if any.
func agentIn(text string) string {
	m := agentOption.FindStringSubmatch(text[len(beforeOptions.FindString(text)):])
	if m == nil {
		return ""
	}
	if agent, err := url.PathUnescape(m[1]); err == nil {
		return agent
	}
	return m[1]
}

// splitGuides parts a list only before a URL, since a query may have commas of its own.
func splitGuides(list string) []string {
	return strings.FieldsFunc(guideComma.ReplaceAllString(strings.Trim(list, ", "), "\n$1"), func(r rune) bool { return r == '\n' })
}
