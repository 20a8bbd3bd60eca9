package wire

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bluenviron/gortsplib/v4/pkg/sdp"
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

	control string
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
	control    string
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

// staticFormats is RFC 3551's table, as far as it is in use.
var staticFormats = map[string]string{
	"0": "PCMU/8000", "3": "GSM/8000", "4": "G723/8000", "8": "PCMA/8000", "9": "G722/8000",
	"10": "L16/44100/2", "11": "L16/44100", "14": "MPA/90000", "18": "G729/8000",
	"26": "JPEG/90000", "32": "MPV/90000", "33": "MP2T/90000",
}

// passedOn lists the attributes that viewers get. Others could name the source
// or hold its tokens.
var passedOn = []string{"rtpmap", "fmtp", "ptime", "maxptime", "framerate", "framesize", "lang"}

// ParseDescription reads the SDP of a source.
func ParseDescription(body []byte) (Description, error) {
	var session sdp.SessionDescription
	if err := session.Unmarshal(body); err != nil {
		return Description{}, errors.New("its SDP cannot be read") // the parser's own words would quote URLs
	}
	var d Description
	d.control, _ = session.Attribute("control")
	span, _ := session.Attribute("range")
	for _, media := range session.MediaDescriptions {
		if len(media.MediaName.Formats) == 0 || slices.Contains(media.MediaName.Protos, "SAVP") {
			continue
		}
		own, _ := media.Attribute("range")
		span = cmp.Or(span, own)
		d.Tracks = append(d.Tracks, parseTrack(media))
	}
	if len(d.Tracks) == 0 {
		return d, errors.New("its SDP has no unencrypted track")
	}
	d.Archive = strings.HasPrefix(strings.TrimSpace(span), "clock")
	d.Since = ClockStart(span)
	if from, to, err := ParseRange(span); err == nil && to.Kind == PointRelative {
		d.Length = max(to.Offset-from.Offset, 0)
	}
	return d, nil
}

func parseTrack(media *psdp.MediaDescription) Track {
	t := Track{Kind: media.MediaName.Media, formats: media.MediaName.Formats, bandwidth: media.Bandwidth}
	t.control, _ = media.Attribute("control")
	var rtpmap string
	for _, a := range media.Attributes {
		if !slices.Contains(passedOn, a.Key) {
			continue
		}
		t.attributes = append(t.attributes, psdp.NewAttribute(a.Key, OneLine(a.Value)))
		switch format, value, _ := strings.Cut(strings.TrimSpace(a.Value), " "); {
		case format != t.formats[0]:
		case a.Key == "rtpmap":
			rtpmap = value
		case a.Key == "fmtp":
			t.Parameters = value
		}
	}
	if static, ok := staticFormats[t.formats[0]]; ok && rtpmap == "" {
		rtpmap = static
		t.attributes = append(t.attributes, psdp.NewAttribute("rtpmap", t.formats[0]+" "+static))
	}
	encoding, rest, _ := strings.Cut(strings.TrimSpace(rtpmap), "/")
	rate, _, _ := strings.Cut(rest, "/")
	t.Encoding = strings.ToUpper(encoding)
	const fastest = 27_000_000
	if t.ClockRate, _ = strconv.Atoi(rate); t.ClockRate <= 0 || t.ClockRate > fastest {
		t.ClockRate = 90000
	}
	return t
}

// SessionControl returns the control attribute of a source's whole session.
func SessionControl(d Description) string { return d.control }

// TrackControl returns the control attribute of a source's track.
func TrackControl(t Track) string { return t.control }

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
		session.WithMedia(&psdp.MediaDescription{
			MediaName:  psdp.MediaName{Media: t.Kind, Protos: []string{"RTP", "AVP"}, Formats: t.formats},
			Bandwidth:  t.bandwidth,
			Attributes: append(slices.Clone(t.attributes), psdp.NewAttribute("control", fmt.Sprint("trackID=", i))),
		})
	}
	return session.Marshal()
}
