package topology

import (
	"fmt"
	"strconv"
	"strings"
)

// readORLibrary reads Beasley's p-median instances: "nodes links sites", then
// "i j cost" for each link. Where a pair repeats, the last cost counts.
func readORLibrary(b *builder, text string) error {
	const layout = `an OR-Library file starts with "nodes links sites", and a list of links with "source,target,cost"`
	var nodes, promised, found, header int
	seen := map[[2]int]int{}
	for number, line := range dataLines(text) {
		if header == 0 {
			header = number
			if _, err := fmt.Sscan(line, &nodes, &promised, &b.net.Sites); err != nil || nodes > maxNodes {
				return b.errorf(number, "%s is out of range; %s", excerpt(line), layout)
			}
			for v := range nodes {
				b.node(strconv.Itoa(v + 1))
			}
			continue
		}
		words := strings.Fields(line)
		if len(words) != 3 {
			return b.errorf(number, `%s is not a link; write "i j cost"`, excerpt(line))
		}
		i, iKnown := b.index[words[0]]
		j, jKnown := b.index[words[1]]
		if !iKnown || !jKnown {
			return b.errorf(number, "%s names a node outside 1 to %d; %s", excerpt(line), nodes, layout)
		}
		cost, err := parseAmount("cost", words[2])
		if err != nil {
			return b.errorf(number, "%w", err)
		}
		found++
		link, pair := Link{A: i, B: j, Cost: cost, Line: number}, [2]int{min(i, j), max(i, j)}
		if earlier, ok := seen[pair]; ok {
			b.net.Links[earlier] = link
		} else {
			seen[pair], b.net.Links = len(b.net.Links), append(b.net.Links, link)
		}
	}
	if found != promised {
		return b.errorf(header, "this line promises %d links and %d follow; %s", promised, found, layout)
	}
	return nil
}
