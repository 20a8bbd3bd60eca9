package topology

import (
	"encoding/xml"
	"errors"
	"io"
	"strings"
)

type graphMLKey struct {
	ID      string `xml:"id,attr"`
	For     string `xml:"for,attr"`
	Name    string `xml:"attr.name,attr"`
	Default string `xml:"default"`
}

type graphMLElement struct {
	ID     string `xml:"id,attr"`
	Source string `xml:"source,attr"`
	Target string `xml:"target,attr"`
	Data   []struct {
		Key   string `xml:"key,attr"`
		Value string `xml:",chardata"`
	} `xml:"data"`
}

// graphML is a document as far as it has been read. Its maps other than keys
// go by the kind of element: node or edge.
type graphML struct {
	keys     map[string]field
	defaults map[string][]attribute
	elements map[string][]element
	directed bool
}

func readGraphML(b *builder, text string) error {
	decoder := xml.NewDecoder(strings.NewReader(text))
	// The text is UTF-8 by now, whatever its declaration says.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	doc := graphML{keys: map[string]field{}, defaults: map[string][]attribute{}, elements: map[string][]element{}}
	for root := true; ; {
		token, err := decoder.Token()
		line, _ := decoder.InputPos()
		if start, ok := token.(xml.StartElement); ok {
			if root && start.Name.Local != "graphml" {
				return b.errorf(line, "this XML starts with <%s>, not <graphml>; export it as GraphML, or use SNDlib's native format", start.Name.Local)
			}
			root, err = false, doc.read(decoder, start, line)
		}
		if errors.Is(err, io.EOF) {
			b.directed = doc.directed
			return b.addElements(doc.elements["node"], doc.elements["edge"])
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return b.errorf(syntax.Line, "%s; repair the XML or export it again", syntax.Msg)
		}
		if err != nil {
			return b.errorf(line, "%w; repair the XML or export it again", err)
		}
	}
}

func (g *graphML) read(decoder *xml.Decoder, start xml.StartElement, line int) error {
	switch kind := start.Name.Local; kind {
	case "graph":
		for _, a := range start.Attr {
			g.directed = g.directed || a.Name.Local == "edgedefault" && a.Value == "directed"
		}
	case "key":
		var key graphMLKey
		if err := decoder.DecodeElement(&key, &start); err != nil {
			return err
		}
		if key.Name == "" {
			key.Name = key.ID
		}
		g.keys[key.ID] = fieldNamed(key.Name)
		for _, kind := range []string{"node", "edge"} {
			if key.Default != "" && (key.For == kind || key.For == "all" || key.For == "") {
				g.defaults[kind] = append(g.defaults[kind], attribute{g.keys[key.ID], key.Default})
			}
		}
	case "node", "edge":
		var found graphMLElement
		if err := decoder.DecodeElement(&found, &start); err != nil {
			return err
		}
		e := element{line: line, id: found.ID, source: found.Source, target: found.Target}
		e.attributes = append(e.attributes, g.defaults[kind]...)
		for _, data := range found.Data {
			e.attributes = append(e.attributes, attribute{g.keys[data.Key], data.Value})
		}
		g.elements[kind] = append(g.elements[kind], e)
	}
	return nil
}
