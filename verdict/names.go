package verdict

import "strconv"

func (a Action) String() string { return name(int(a), "serve", "store", "pass", "forward") }

func (p Part) String() string { return name(int(p), "uncached", "S", "L1", "L2") }

func (f Fate) String() string { return name(int(f), "slide", "grow", "drop") }

func name(value int, names ...string) string {
	if value < 0 || value >= len(names) {
		return strconv.Itoa(value)
	}
	return names[value]
}
