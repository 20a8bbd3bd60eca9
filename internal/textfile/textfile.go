// Package textfile is the one place that reads users' text files. Whatever an
// editor or a download did to a file, callers get UTF-8 with LF line ends and
// no byte-order mark. An encoding that the file does not mark is guessed only
// by FromLegacy, which says so.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/tsproxy/tsproxy/internal/unpack"
)

// MaxSize is the most bytes that a file may hold, before or after unpacking.
const MaxSize = 256 << 20

// Read returns the decoded text of a file. Its errors begin with the path.
func Read(path string) ([]byte, error) {
	data, err := ReadUnpacked(path, MaxSize)
	if err != nil {
		return nil, err
	}
	data, err = toUTF8(data)
	if bad, ok := errors.AsType[*encodingError](err); ok {
		return nil, fmt.Errorf("%s:%d: %s", path, bad.line, bad.cause)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, nil
}

// ReadUnpacked is Unpack for a file. Its errors begin with the path.
func ReadUnpacked(path string, limit int64, extensions ...string) (data []byte, err error) {
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		data, err = Unpack(file, limit, extensions...)
	}
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("%s: %w; check the path", path, failed.Err)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, nil
}

// Unpack reads all that [unpack.Reader] finds in r, and decodes nothing.
func Unpack(r io.Reader, limit int64, extensions ...string) (data []byte, err error) {
	unpacked, err := unpack.Reader(r, limit, extensions...)
	if err == nil {
		data, err = io.ReadAll(unpacked)
	}
	if large, ok := errors.AsType[*unpack.TooLargeError](err); ok {
		return nil, fmt.Errorf("%w; use a smaller file", large)
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, fmt.Errorf("%w; check that the file is complete", err)
	}
	return data, err
}

// toUTF8 converts UTF-16, UTF-32 and the encoding that an XML declaration names,
// and turns CRLF and CR into LF. The declaration stays, so give an xml.Decoder a
// CharsetReader that returns its input.
func toUTF8(data []byte) (_ []byte, err error) {
	if marked := markedEncoding(data); marked != nil {
		if data, err = marked.NewDecoder().Bytes(data); err != nil {
			return nil, fmt.Errorf("decoding text: %w; save the file as UTF-8", err)
		}
	}
	data = bytes.TrimLeft(data, "\ufeff")
	if bytes.IndexByte(data, '\r') >= 0 {
		data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
		data = bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))
	}
	if err := checkText(data); err != nil {
		return nil, err
	}
	return data, nil
}

var xmlDeclaration = regexp.MustCompile(`^\s*<\?xml[^>]*\sencoding\s*=\s*["']([^"']+)["']`)

// markedEncoding returns nil for UTF-8 and for text that marks no encoding.
func markedEncoding(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	// Without a mark, UTF-16 shows in the zero halves of its first characters.
	zeros := func(i int) bool { return len(data) >= 4 && data[i] == 0 && data[i+2] == 0 && data[1-i] != 0 }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), zeros(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case starts("\xfe\xff"), zeros(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	// Valid UTF-8 under another declaration was saved again by an editor.
	if declared := xmlDeclaration.FindSubmatch(data); declared != nil && !utf8.Valid(data) {
		if named, err := htmlindex.Get(string(declared[1])); err == nil && named != unicode.UTF8 {
			return named
		}
	}
	return nil
}

type encodingError struct {
	line  int
	cause string
}

func (e *encodingError) Error() string { return fmt.Sprintf("line %d: %s", e.line, e.cause) }

func checkText(data []byte) error {
	if utf8.Valid(data) && bytes.IndexByte(data, 0) < 0 {
		return nil
	}
	for line := 1; ; {
		r, size := utf8.DecodeRune(data)
		switch {
		case r == 0:
			return &encodingError{line, "this is binary data, not text; unpack it or export it as text"}
		case r == utf8.RuneError && size == 1:
			return &encodingError{line, fmt.Sprintf("byte 0x%02X is not UTF-8; save the file as UTF-8 text", data[0])}
		case r == '\n':
			line++
		}
		data = data[size:]
	}
}
