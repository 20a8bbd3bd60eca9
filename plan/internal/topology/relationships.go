package topology

import "strings"

var relations = map[string]Relation{"-1": Provider, "0": Peer}

// readRelationships reads CAIDA's AS relationships, serial 1 or 2.
func readRelationships(b *builder, text string) error {
	for number, line := range dataLines(text) {
		parts := strings.Split(line, "|")
		if len(parts) < 3 || relations[strings.TrimSpace(parts[2])] == Unrelated || !isNumber(parts[0]) || !isNumber(parts[1]) {
			return b.errorf(number, "%s is not a relationship; write PROVIDER|CUSTOMER|-1 or PEER|PEER|0", excerpt(line))
		}
		b.net.Links = append(b.net.Links, Link{
			A: b.node(parts[0]), B: b.node(parts[1]), Relation: relations[strings.TrimSpace(parts[2])], Line: number,
		})
	}
	return nil
}

func isNumber(text string) bool {
	text = strings.TrimSpace(text)
	return text != "" && strings.Trim(text, "0123456789.") == ""
}
