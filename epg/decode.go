package epg

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"golang.org/x/net/html/charset"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/tsproxy/tsproxy/internal/unpack"
)

var declaredEncoding = regexp.MustCompile(`^\s*<\?xml[^>]*\sencoding\s*=\s*["']([^"']+)["']`)

// decode turns a guide's bytes into UTF-8. The encoding is that of the
// byte-order mark, the XML declaration or the server, in that order.
func decode(r io.Reader, serverCharset string, maxSize int64) (io.Reader, error) {
	in, err := unpack.Reader(r, maxSize, ".xml", ".xmltv")
	if err != nil {
		return nil, err
	}
	head, err := in.Peek(1024)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("reading: %w", err)
	}

	encoding, name := charset.Lookup(serverCharset)
	switch declared := declaredEncoding.FindSubmatch(head); {
	case bytes.HasPrefix(head, []byte("<\x00")):
		encoding, name = charset.Lookup("utf-16le")
	case bytes.HasPrefix(head, []byte("\x00<")):
		encoding, name = charset.Lookup("utf-16be")
	case declared != nil:
		if encoding, name = charset.Lookup(string(declared[1])); encoding == nil {
			return nil, fmt.Errorf("line 1: unknown encoding %q; save the guide as UTF-8", declared[1])
		}
		if strings.HasPrefix(name, "utf-16") {
			encoding = nil // it cannot be, or the declaration would not have matched
		}
	}
	// UTF-8 is left alone, so that the parser reports a bad byte where a decoder would replace it.
	var toUTF8 transform.Transformer = transform.Nop
	if encoding != nil && name != "utf-8" {
		toUTF8 = encoding.NewDecoder()
	}
	return transform.NewReader(in, unicode.BOMOverride(toUTF8)), nil
}
