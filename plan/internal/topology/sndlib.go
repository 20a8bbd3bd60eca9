package topology

import (
	"strconv"
	"strings"
)

var spacedBrackets = strings.NewReplacer("(", " ( ", ")", " ) ")

// readSNDlib reads the nodes and links of SNDlib's native format. It takes a
// link's installed capacity as Mbit/s; the format itself names no unit.
func readSNDlib(b *builder, text string) error {
	var nodes, edges []element
	section, last := "", 0
	for number, line := range dataLines(text) {
		last = number
		words := strings.Fields(spacedBrackets.Replace(line))
		switch {
		case section == "" && len(words) == 2 && words[1] == "(":
			section = words[0]
		case line == ")":
			section = ""
		case section == "NODES":
			node := element{line: number, id: words[0]}
			if len(words) >= 4 {
				node.attributes = []attribute{{field{meaning: "x"}, words[2]}, {field{meaning: "y"}, words[3]}}
			}
			nodes = append(nodes, node)
		case section == "LINKS":
			if len(words) < 8 || words[1] != "(" || words[4] != ")" {
				return b.errorf(number, "%s is not a link; write ID ( SOURCE TARGET ) CAPACITY CAPACITY_COST ROUTING_COST", excerpt(line))
			}
			edges = append(edges, element{line: number, source: words[2], target: words[3], attributes: []attribute{
				{field{"capacity", "M"}, unlessZero(words[5])},
				{field{meaning: "cost"}, unlessZero(words[7])},
			}})
		}
	}
	if section != "" {
		return b.errorf(last, "the file ends inside %s; it is cut short or lacks a )", excerpt(section))
	}
	return b.addElements(nodes, edges)
}

// unlessZero blanks the zero that SNDlib writes for a value it does not have.
func unlessZero(text string) string {
	if x, err := strconv.ParseFloat(text, 64); err == nil && x == 0 {
		return ""
	}
	return text
}
