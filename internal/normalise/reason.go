package normalise

// A Reason is why something from a source is not passed on.
type Reason int

// The reasons. Each counts datagrams, but Junk, which counts losses of sync.
const (
	Repeated Reason = iota
	Late
	Stray
	Undescribed
	Unreadable
	Junk
	// Reasons is how many there are.
	Reasons
)

var reasons = [Reasons]struct{ name, meaning string }{
	Repeated:    {"repeated", "packets that it has sent before"},
	Late:        {"late", "packets that come after they were given up as lost"},
	Stray:       {"stray", "packets of another sender or another run of sequence numbers"},
	Undescribed: {"payload_type", "packets of a payload type that is not described, such as FEC"},
	Unreadable:  {"unreadable", "datagrams that are not in the feed's format"},
	Junk:        {"sync", "bytes between its MPEG-TS packets"},
}

// String returns one word, for metrics.
func (r Reason) String() string { return reasons[r].name }

// Meaning says what is discarded, for people.
func (r Reason) Meaning() string { return reasons[r].meaning }
