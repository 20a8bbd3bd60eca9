package epg

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"time"
)

// document is what an XMLTV file says, before it is put in order.
type document struct {
	channels        []channel
	entries         map[string][]Programme // by channel id; Stop may be zero
	mended, skipped faults
}

type channel struct {
	id    string
	names []string
}

type parser struct {
	document
	zone        *time.Location
	found, open bool // a <tv> has been met; it has yet to end
}

// parse reads XMLTV in UTF-8. One bad programme does not spoil a guide: it is
// mended or skipped, and is the error only if there is no good one.
func parse(text io.Reader, zone *time.Location) (*document, error) {
	p := &parser{zone: zone}
	p.entries = make(map[string][]Programme)
	// The very end is read too, where gzip keeps its checksum. Guides that were joined end to end have several <tv>.
	pieces := newCutter(text)
	for {
		next, err := pieces.next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err == nil {
			err = p.read(next)
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", next.line, err)
		}
	}
	switch {
	case !p.found:
		return nil, errors.New("line 1: not XMLTV: there is no <tv> element")
	case p.open:
		return nil, fmt.Errorf("line %d: the guide is cut short; fetch it again", pieces.line)
	case len(p.entries) == 0 && p.skipped.first != nil:
		return nil, p.skipped.first
	}
	return &p.document, nil
}

func (p *parser) read(next piece) error {
	switch {
	case next.tag == "tv":
		tag, rest := next.afterTag()
		p.found, p.open = true, !bytes.HasSuffix(tag, []byte("/>"))
		p.between(rest)
	case next.tag == "/tv":
		p.open = false
	case !p.found:
		return checkPrologue(next)
	case next.tag == "programme":
		p.programme(next)
	case next.tag == "channel":
		e, damage := p.element(next, "display-name")
		p.channels = append(p.channels, channel{attribute(e.start, "id"), e.names})
		p.mended.add(damage)
	default:
		p.between(next)
	}
	return nil
}

// checkPrologue refuses a document that opens with another element, such as a server's error page.
func checkPrologue(prologue piece) error {
	d := newDecoder(prologue.text, false)
	for token, _ := d.Token(); token != nil; token, _ = d.Token() {
		if root, ok := token.(xml.StartElement); ok {
			return fmt.Errorf("not XMLTV: it opens with <%s>, not <tv>", root.Name.Local)
		}
	}
	return nil
}

// between looks for the remains of a programme where none opens.
func (p *parser) between(text piece) {
	p.skipped.add(text.locate(newDecoder(text.text, true).rest()))
}

func (p *parser) programme(text piece) {
	e, damage := p.element(text, "title")
	err := p.addProgramme(e.start, e.names)
	switch {
	case err == nil:
		p.mended.add(damage)
	case damage != nil:
		p.skipped.add(damage)
	default:
		p.skipped.add(&fault{text.line, err})
	}
}

// element reads a piece as it is, or else as well as it can be mended. Even
// if that fails half way, a programme's times come first and are worth having.
func (p *parser) element(text piece, child string) (element, *fault) {
	d := newDecoder(text.text, true)
	e, err := d.element(child)
	if err == nil {
		p.skipped.add(text.locate(d.rest()))
		return e, nil
	}
	if second, _ := newDecoder(mend(text.text), false).element(child); second.start.Attr != nil {
		e = second
	}
	return e, text.locate(err)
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
