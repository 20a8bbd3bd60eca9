package epg

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"golang.org/x/net/html/charset"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

var (
	gzipMagic        = []byte{0x1f, 0x8b}
	declaredEncoding = regexp.MustCompile(`^\s*<\?xml[^>]*\sencoding\s*=\s*["']([^"']+)["']`)

	// otherFormats are what a guide is sometimes packed in, by their first bytes.
	otherFormats = map[string]string{"PK\x03\x04": "zip", "\xfd7zXZ": "xz", "BZh": "bzip2", "\x28\xb5\x2f\xfd": "zstd"}
)

// decode turns a guide's bytes into UTF-8. The encoding is that of the
// byte-order mark, the XML declaration or the server, in that order.
func decode(r io.Reader, serverCharset string, maxSize int64) (io.Reader, error) {
	in := bufio.NewReader(&bounded{r: r, limit: maxSize})
	if magic, _ := in.Peek(len(gzipMagic)); bytes.Equal(magic, gzipMagic) {
		unpacked, err := gzip.NewReader(in)
		if err != nil {
			return nil, fmt.Errorf("unpacking gzip: %w", err)
		}
		in = bufio.NewReader(&bounded{r: unpacked, limit: maxSize})
	}
	head, err := in.Peek(1024)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("reading: %w", err)
	}
	for magic, format := range otherFormats {
		if bytes.HasPrefix(head, []byte(magic)) {
			return nil, fmt.Errorf("it is packed with %s; unpack it, or use gzip", format)
		}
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

// bounded fails where an io.LimitReader would feign the end.
type bounded struct {
	r           io.Reader
	read, limit int64
}

func (b *bounded) Read(p []byte) (n int, err error) {
	if b.read <= b.limit {
		n, err = b.r.Read(p)
		b.read += int64(n)
	}
	if b.read > b.limit {
		return 0, fmt.Errorf("it unpacks to more than %d bytes; raise the limit, or use a guide with fewer channels or days", b.limit)
	}
	return n, err
}
