package media

import (
	"bytes"
	"encoding/base64"
	"slices"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/cache"
)

// maxSets bounds the picture parameter sets remembered.
const maxSets = 16

// elementary finds key frames in H.264 or H.265 sent straight over RTP. A frame
// is the packets of one timestamp.
type elementary struct {
	codec codec
	visit func(role, []byte)                  // see, bound once to spare an allocation for each packet
	sets  [pictureSet - videoSet + 1][][]byte // the latest parameter sets of each kind

	// Of the current frame.
	timestamp uint32
	packets   int
	has       [pictureSet + 1]bool
	decided   bool
}

func newElementary(c codec, parameters string) *elementary {
	e := &elementary{codec: c}
	e.visit = e.see
	for parameter := range strings.SplitSeq(parameters, ";") {
		name, value, _ := strings.Cut(strings.TrimSpace(parameter), "=")
		if !slices.Contains([]string{"sprop-parameter-sets", "sprop-vps", "sprop-sps", "sprop-pps"}, strings.ToLower(name)) {
			continue
		}
		for text := range strings.SplitSeq(value, ",") {
			unit, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "="))
			if unit = bytes.TrimPrefix(unit, []byte{0, 0, 0, 1}); err == nil && len(unit) >= 2 {
				e.see(c.role(unit[0], unit[1]), unit)
			}
		}
	}
	e.has = [pictureSet + 1]bool{}
	return e
}

func (e *elementary) see(r role, unit []byte) {
	first := !e.has[r]
	e.has[r] = true
	if r < videoSet || unit == nil {
		return
	}
	sets := &e.sets[r-videoSet]
	if slices.ContainsFunc(*sets, func(set []byte) bool { return bytes.Equal(set, unit) }) {
		return
	}
	// New picture sets add to the old, until a sequence set starts afresh.
	if first && (r != pictureSet || e.has[sequenceSet]) || len(*sets) == maxSets {
		*sets = nil
	}
	*sets = append(*sets, bytes.Clone(unit))
}

func (e *elementary) scan(p *cache.Packet) (cache.Access, bool) {
	if p.Timestamp != e.timestamp {
		e.timestamp, e.packets, e.decided, e.has = p.Timestamp, 0, false, [pictureSet + 1]bool{}
	}
	e.packets++
	e.codec.units(p.Payload, e.visit)
	if e.decided || !e.has[key] && !e.has[picture] {
		return cache.Access{}, false
	}
	e.decided = true
	if !e.has[key] && !e.has[recovery] {
		return cache.Access{}, false
	}
	a := cache.Access{Back: e.packets - 1}
	if !e.has[sequenceSet] || !e.has[pictureSet] {
		a.Lead = e.tables()
	}
	return a, true
}

func (e *elementary) blind(time.Duration) bool { return false }

func (e *elementary) tables() [][]byte { return slices.Concat(e.sets[:]...) }
