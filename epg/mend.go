package epg

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"html"
	"log/slog"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// markup matches a CDATA section, a comment, a tag, a < that opens none of them,
// or a character's number. No branch looks far ahead only to fail, which would take quadratic time.
var markup = regexp.MustCompile(`(?s)<!\[CDATA\[.*?(?:\]\]>|$)|<!--[^<]*?-->|</?[A-Za-z_][^<>]*>|<|&#[xX]?[0-9A-Fa-f]+;`)

// mend rewrites what even a lenient XML decoder stops at. That one gets past a
// bare & and a missing end tag by itself.
func mend(text []byte) []byte {
	return markup.ReplaceAllFunc(mendCharacters(text), func(match []byte) []byte {
		switch {
		case string(match) == "<":
			return []byte("&lt;")
		case match[0] == '&':
			return []byte(html.EscapeString(string(mendCharacters([]byte(html.UnescapeString(string(match)))))))
		}
		return match
	})
}

// mendCharacters drops characters that XML forbids. A byte that is not UTF-8 was
// most often pasted from Windows-1252, and is read as that.
func mendCharacters(text []byte) []byte {
	mended := make([]byte, 0, len(text))
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(text[0])
		}
		if r >= ' ' && r != 0xfffe && r != 0xffff || r == '\t' || r == '\n' || r == '\r' {
			mended = utf8.AppendRune(mended, r)
		}
		text = text[size:]
	}
	return mended
}

// A fault is something wrong on one line of a guide.
type fault struct {
	line  int
	cause error
}

func (f *fault) Error() string { return fmt.Sprintf("line %d: %v", f.line, f.cause) }

// locate turns a decoder's error, if there is one, into a fault of the guide.
func (p piece) locate(err error) *fault {
	if err == nil {
		return nil
	}
	syntax, ok := errors.AsType[*xml.SyntaxError](err)
	if !ok {
		return &fault{p.line, err}
	}
	// The decoder notices a bad character only at the end of the text that holds it.
	line := p.line
	for text := range bytes.Lines(bytes.TrimRight(p.text, " \t\r\n")) {
		if line-p.line+1 == syntax.Line || !bytes.HasSuffix(text, []byte("\n")) || !bytes.Equal(text, mendCharacters(text)) {
			break
		}
		line++
	}
	return &fault{line, errors.New(explain(syntax.Msg))}
}

func explain(syntax string) string {
	switch {
	case strings.Contains(syntax, "UTF-8"):
		return "not UTF-8; save the guide as UTF-8, or name its encoding in the <?xml ...?> line"
	case strings.Contains(syntax, "EOF"):
		return "not well-formed XML: an element has no end"
	case strings.Contains(syntax, "entity"):
		// The decoder's own words quote the text, which may be a URL with a token.
		return "an & that starts no known entity; write it as &amp;"
	}
	return "not well-formed XML: " + syntax
}

// faults sums up many faults for one warning.
type faults struct {
	count int
	first error
	lines []int // of the first few
}

func (all *faults) add(f *fault) {
	const listed = 10
	if f == nil {
		return
	}
	if all.count++; all.count == 1 {
		all.first = f
	}
	if all.count <= listed {
		all.lines = append(all.lines, f.line)
	}
}

func (all *faults) warn(log *slog.Logger, message string) {
	if all.count > 0 {
		log.Warn(message, "count", all.count, "first", all.first, "lines", all.lines)
	}
}
