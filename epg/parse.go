package epg

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
)

// maxDepth is far beyond the five levels of XMLTV, and bounds the parser's stack.
const maxDepth = 32

// document is what an XMLTV file says, before it is put in order.
type document struct {
	channels  []channel
	entries   map[string][]Programme // by channel id; Stop may be zero
	skipped   int
	firstSkip error
}

type channel struct {
	id    string
	names []string
}

type parser struct {
	*xml.Decoder
	document
	zone *time.Location
}

// parse reads XMLTV in UTF-8. One bad programme does not spoil a guide: it is
// counted and skipped, and is the error only if there is no good one.
func parse(text io.Reader, zone *time.Location) (*document, error) {
	p := &parser{Decoder: xml.NewDecoder(text), zone: zone}
	p.entries = make(map[string][]Programme)
	p.Entity = xml.HTMLEntity
	p.CharsetReader = func(_ string, alreadyUTF8 io.Reader) (io.Reader, error) { return alreadyUTF8, nil }
	if err := p.roots(); err != nil {
		line, _ := p.InputPos()
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			err = errors.New(explain(syntax.Msg))
		}
		return nil, fmt.Errorf("line %d: %w", line, err)
	}
	if len(p.entries) == 0 && p.skipped > 0 {
		return nil, p.firstSkip
	}
	return &p.document, nil
}

func explain(syntax string) string {
	switch {
	case strings.Contains(syntax, "UTF-8"):
		return "not UTF-8; save the guide as UTF-8, or name its encoding in the <?xml ...?> line"
	case strings.Contains(syntax, "EOF"):
		return "the guide is cut short; fetch it again"
	case strings.Contains(syntax, "entity"):
		// The parser's own words quote the text, which on a server's error page may be the query.
		return "an & that starts no known entity; write it as &amp;"
	}
	return "not well-formed XML: " + syntax
}

// roots reads to the very end, where gzip keeps its checksum. Guides that were joined end to end have several <tv>.
func (p *parser) roots() error {
	found := false
	for {
		token, err := p.Token()
		switch {
		case errors.Is(err, io.EOF) && found:
			return nil
		case errors.Is(err, io.EOF):
			return errors.New("not XMLTV: there is no <tv> element")
		case err != nil:
			return err
		}
		if root, ok := token.(xml.StartElement); ok {
			if root.Name.Local != "tv" {
				return fmt.Errorf("not XMLTV: it opens with <%s>, not <tv>", root.Name.Local)
			}
			if err := p.children(p.listing); err != nil {
				return err
			}
			found = true
		}
	}
}

// children calls read, which must consume it, for each element within the current one.
func (p *parser) children(read func(xml.StartElement) error) error {
	for {
		token, err := p.Token()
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

func (p *parser) listing(element xml.StartElement) error {
	switch element.Name.Local {
	case "channel":
		names, err := p.texts("display-name")
		p.channels = append(p.channels, channel{attribute(element, "id"), names})
		return err
	case "programme":
		line, _ := p.InputPos()
		titles, err := p.texts("title")
		if bad := p.addProgramme(element, titles); bad != nil {
			if p.skipped++; p.skipped == 1 {
				p.firstSkip = fmt.Errorf("line %d: %w", line, bad)
			}
		}
		return err
	}
	_, err := p.text(false)
	return err
}

func (p *parser) addProgramme(element xml.StartElement, titles []string) (err error) {
	id := attribute(element, "channel")
	if id == "" {
		return errors.New("the programme names no channel")
	}
	var entry Programme
	if entry.Start, err = parseTime(attribute(element, "start"), p.zone); err != nil {
		return fmt.Errorf("start %w", err)
	}
	if stop := attribute(element, "stop"); stop != "" {
		if entry.Stop, err = parseTime(stop, p.zone); err != nil {
			return fmt.Errorf("stop %w", err)
		}
	}
	if len(titles) > 0 {
		entry.Title = titles[0]
	}
	p.entries[id] = append(p.entries[id], entry)
	return nil
}

// texts consumes the current element and returns the text of its children of one name, if they have any.
func (p *parser) texts(name string) (texts []string, err error) {
	err = p.children(func(child xml.StartElement) error {
		text, err := p.text(child.Name.Local == name)
		if text != "" {
			texts = append(texts, text)
		}
		return err
	})
	return texts, err
}

// text consumes the current element and returns its text, if that is wanted.
func (p *parser) text(wanted bool) (string, error) {
	var text strings.Builder
	for depth := 1; depth > 0; {
		token, err := p.Token()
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
