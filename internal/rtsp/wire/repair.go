package wire

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	psdp "github.com/pion/sdp/v3"
)

// Repair is how a description tells a viewer that it may ask for lost packets again.
type Repair int

const (
	// NoRepair says nothing.
	NoRepair Repair = iota
	// Mentioned adds an attribute, which players that do not know it skip.
	Mentioned
	// Resends also names the profile AVPF (RFC 4585). live555 refuses that, and FFmpeg needs it.
	Resends
	// Retransmissions also offers a payload type for them (RFC 4588), which GStreamer needs.
	Retransmissions
)

// RepairTypes returns the payload type that Retransmissions offers, and the one that it repairs.
func (t Track) RepairTypes() (repair, repaired uint8) {
	const firstDynamic, last = 96, 127
	types := t.PayloadTypes()
	for repair = firstDynamic; repair <= last && len(types) > 0; repair++ {
		if !slices.Contains(types, repair) {
			return repair, types[0]
		}
	}
	return 0, 0
}

// offer adds repair to a track's medium.
func (r Repair) offer(t Track, m *psdp.MediaDescription) {
	if r == NoRepair {
		return
	}
	// A source's limit on RTCP could leave no room for requests.
	m.Bandwidth = slices.DeleteFunc(slices.Clone(m.Bandwidth), func(b psdp.Bandwidth) bool { return b.Type == "RR" || b.Type == "RS" })
	if r >= Resends {
		m.MediaName.Protos = []string{"RTP", "AVPF"}
	}
	if repair, repaired := t.RepairTypes(); r == Retransmissions && repair != 0 {
		m.MediaName.Formats = append(slices.Clone(t.formats), fmt.Sprint(repair))
		m.WithValueAttribute("rtpmap", fmt.Sprintf("%d rtx/%d", repair, t.ClockRate))
		m.WithValueAttribute("fmtp", fmt.Sprintf("%d apt=%d;rtx-time=2000", repair, repaired))
	}
	for _, format := range t.formats {
		m.WithValueAttribute("rtcp-fb", format+" nack")
	}
}

// Feedback is what a source's description says of asking for lost packets.
type Feedback struct {
	Nack    bool // it may be asked
	Profile bool // its medium is AVPF
	// Repaired gives, for each payload type of retransmissions, the one that it repairs.
	Repaired map[uint8]uint8
}

// Feedback returns what the track's source takes.
func (t Track) Feedback() Feedback { return t.feedback }

func readFeedback(m section, formats []format) (f Feedback) {
	f.Profile = strings.Contains(strings.ToUpper(m.media[2]), "AVPF")
	f.Nack = f.Profile || slices.ContainsFunc(m.attributes, func(a attribute) bool {
		words := strings.Fields(a.value)
		return a.key == "rtcp-fb" && len(words) == 2 && strings.EqualFold(words[1], "nack")
	})
	for _, rtx := range formats {
		for key, value := range Parameters(rtx.fmtp) {
			repaired, err := strconv.ParseUint(value, 10, 7)
			if repair, _ := strconv.ParseUint(rtx.number, 10, 7); rtx.encoding() == "RTX" && key == "apt" && err == nil {
				if f.Repaired == nil {
					f.Repaired = map[uint8]uint8{}
				}
				f.Repaired[uint8(repair)] = uint8(repaired)
			}
		}
	}
	return f
}
