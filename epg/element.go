package epg

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"strings"
)

// maxDepth is far beyond the five levels of XMLTV, and bounds the decoder's stack.
const maxDepth = 32

// An element is a programme or a channel, as far as it could be read.
type element struct {
	start xml.StartElement
	names []string // titles or display names
}

// A decoder reads one piece of a guide.
type decoder struct{ *xml.Decoder }

func newDecoder(text []byte, strict bool) decoder {
	d := xml.NewDecoder(bytes.NewReader(text))
	d.Strict, d.Entity = strict, xml.HTMLEntity
	d.CharsetReader = func(_ string, alreadyUTF8 io.Reader) (io.Reader, error) { return alreadyUTF8, nil }
	return decoder{d}
}

// element reads the element that the piece opens with, and the text of its
// children of one name. After an error it returns what came before.
func (d decoder) element(child string) (e element, err error) {
	token, err := d.Token()
	if err != nil {
		return e, err
	}
	e.start, _ = token.(xml.StartElement)
	e.names, err = d.texts(child)
	return e, err
}

// rest reads to the end of the piece. Nothing there is wanted, but a programme
// whose opening tag is damaged ends up there, and shows as an error.
func (d decoder) rest() error {
	err := d.children(func(xml.StartElement) error {
		_, err := d.text(false)
		return err
	})
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// children calls read, which must consume it, for each element within the current one.
func (d decoder) children(read func(xml.StartElement) error) error {
	for {
		token, err := d.Token()
		if err != nil {
			return err
		}
		switch token := token.(type) {
		case xml.StartElement:
			if err := read(token); err != nil {
				return err
			}
		case xml.EndElement:
			return nil
		}
	}
}

// texts consumes the current element and returns the text of its children of one name, if they have any.
func (d decoder) texts(name string) (texts []string, err error) {
	err = d.children(func(child xml.StartElement) error {
		text, err := d.text(child.Name.Local == name)
		if text != "" {
			texts = append(texts, text)
		}
		return err
	})
	return texts, err
}

// text consumes the current element and returns its text, if that is wanted.
func (d decoder) text(wanted bool) (string, error) {
	var text strings.Builder
	for depth := 1; depth > 0; {
		token, err := d.Token()
		if err != nil {
			return "", err
		}
		switch token := token.(type) {
		case xml.StartElement:
			if depth++; depth > maxDepth {
				return "", errors.New("not XMLTV: elements are nested too deeply")
			}
		case xml.EndElement:
			depth--
		case xml.CharData:
			if wanted {
				text.Write(token)
			}
		}
	}
	return squeeze(text.String()), nil
}

func attribute(element xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name.Local == name {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

// squeeze trims text and turns each run of white space into one space.
func squeeze(text string) string { return strings.Join(strings.Fields(text), " ") }
