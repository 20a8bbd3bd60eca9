package epg

import (
	"bufio"
	"bytes"
	"io"
)

// maxPiece is far more than a programme takes, even with a picture inside it.
const maxPiece = 2 << 20

// A piece is a guide's text from one of the tags programme, channel, tv and /tv
// up to the next. Each is parsed on its own, so damage cannot spread.
type piece struct {
	tag  string // empty if it opens with none of these
	text []byte // valid until the next piece is cut
	line int
}

// afterTag parts the opening tag from what follows it.
func (p piece) afterTag() (tag []byte, rest piece) {
	tag = p.text[:bytes.IndexByte(p.text, '>')+1]
	return tag, piece{text: p.text[len(tag):], line: p.line + countLines(tag)}
}

func countLines(text []byte) int { return bytes.Count(text, []byte("\n")) }

// A cutter cuts a guide into pieces without holding all of it.
type cutter struct {
	in     *bufio.Reader
	window []byte // what is buffered and not yet cut
	err    error  // what comes after the window
	line   int
}

func newCutter(text io.Reader) *cutter {
	return &cutter{in: bufio.NewReaderSize(text, 2*maxPiece), line: 1}
}

func (c *cutter) next() (piece, error) {
	if len(c.window) < maxPiece && c.err == nil {
		_, _ = c.in.Discard(c.in.Buffered() - len(c.window)) // what is buffered cannot fail
		c.window, c.err = c.in.Peek(c.in.Size())
	}
	if len(c.window) == 0 {
		return piece{line: c.line}, c.err
	}
	// White space is no piece's beginning, so that a piece's line is that of its first word.
	space := len(c.window) - len(bytes.TrimLeft(c.window, " \t\r\n"))
	if c.take(space); space > 0 {
		return piece{line: c.line}, nil
	}
	p := piece{tag: tagAt(c.window), line: c.line}
	p.text = c.take(pieceLength(c.window[:min(len(c.window), maxPiece)]))
	return p, nil
}

func (c *cutter) take(length int) []byte {
	text := c.window[:length]
	c.window, c.line = c.window[length:], c.line+countLines(text)
	return text
}

func pieceLength(text []byte) int {
	for at := 0; ; {
		at += max(1, sectionLength(text[at:], "<!--", "-->"), sectionLength(text[at:], "<![CDATA[", "]]>"))
		next := bytes.IndexByte(text[at:], '<')
		if next < 0 {
			return len(text)
		}
		if at += next; tagAt(text[at:]) != "" {
			return at
		}
	}
}

// sectionLength measures a comment or a CDATA section, in which tags do not
// count. One that is still open when the next begins has lost its end, and has no length.
func sectionLength(text []byte, opening, closing string) int {
	inside, opens := bytes.CutPrefix(text, []byte(opening))
	if !opens {
		return 0
	}
	inside, _, _ = bytes.Cut(inside, []byte(opening))
	if end := bytes.Index(inside, []byte(closing)); end >= 0 {
		return len(opening) + end + len(closing)
	}
	return 0
}

// tagAt returns the name of the tag that text opens with, if a piece begins there.
func tagAt(text []byte) string {
	const longest = 32 // with a namespace's prefix
	text, isTag := bytes.CutPrefix(text[:min(len(text), longest)], []byte("<"))
	text, closes := bytes.CutPrefix(text, []byte("/"))
	end := bytes.IndexAny(text, " \t\r\n/><")
	if !isTag || end < 0 {
		return ""
	}
	switch name := text[bytes.IndexByte(text[:end], ':')+1 : end]; {
	case string(name) == "tv" && closes:
		return "/tv"
	case closes:
	case string(name) == "tv", string(name) == "programme":
		return string(name)
	case string(name) == "channel" && text[end] != '>': // some guides have a bare <channel> inside programmes
		return "channel"
	}
	return ""
}
