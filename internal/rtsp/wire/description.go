package wire

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"time"

	psdp "github.com/pion/sdp/v3"
)

// A Description is what SDP says of a channel.
type Description struct {
	Tracks []Track
	// Archive says that a source gave its range in clock time, as those do that
	// can serve the past.
	Archive bool
	Since   time.Time // where that range starts, if it said
	// Length is how long the range is, if it has an end, as video on demand has.
	// Players offer a seek bar only then.
	Length time.Duration
	// Repair is what a viewer is offered.
	Repair Repair
}

// A Track is one RTP stream of a channel.
type Track struct {
	Kind       string // video, audio, ...
	Encoding   string // in upper case, such as MP2T or H264
	ClockRate  int
	Parameters string // of its fmtp attribute

	formats    []string
	attributes []psdp.Attribute
	bandwidth  []psdp.Bandwidth
	feedback   Feedback
}

// PayloadTypes returns the numbers of the track's formats, the preferred one first.
func (t Track) PayloadTypes() []uint8 {
	var types []uint8
	for _, format := range t.formats {
		if n, err := strconv.ParseUint(format, 10, 7); err == nil {
			types = append(types, uint8(n))
		}
	}
	return types
}

// SameTracks reports whether a viewer who was given d can play media that other describes.
func (d Description) SameTracks(other Description) bool {
	return slices.EqualFunc(d.Tracks, other.Tracks, func(a, b Track) bool {
		return a.Encoding == b.Encoding && a.ClockRate == b.ClockRate && slices.Equal(a.formats, b.formats)
	})
}

// FormatDescription writes the SDP that viewers get.
func FormatDescription(d Description, name string, local netip.Addr) ([]byte, error) {
	family, anywhere := "IP4", "0.0.0.0"
	if local.Is6() {
		family, anywhere = "IP6", "::"
	}
	span := "npt=0-"
	if d.Length > 0 {
		span += FormatSeconds(d.Length)
	}
	session := psdp.SessionDescription{
		Origin:                psdp.Origin{Username: "-", NetworkType: "IN", AddressType: family, UnicastAddress: local.WithZone("").String()},
		SessionName:           psdp.SessionName(cmp.Or(OneLine(name), "-")),
		ConnectionInformation: &psdp.ConnectionInformation{NetworkType: "IN", AddressType: family, Address: &psdp.Address{Address: anywhere}},
		TimeDescriptions:      []psdp.TimeDescription{{}},
		Attributes:            []psdp.Attribute{psdp.NewAttribute("control", "*"), psdp.NewAttribute("range", span)},
	}
	for i, t := range d.Tracks {
		m := &psdp.MediaDescription{
			MediaName:  psdp.MediaName{Media: t.Kind, Protos: []string{"RTP", "AVP"}, Formats: t.formats},
			Bandwidth:  t.bandwidth,
			Attributes: slices.Clone(t.attributes),
		}
		d.Repair.offer(t, m)
		session.WithMedia(m.WithValueAttribute("control", fmt.Sprint("trackID=", i)))
	}
	return session.Marshal()
}
