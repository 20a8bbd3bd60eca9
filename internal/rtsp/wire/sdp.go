package wire

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// MaxTracks is the most tracks that a description is given.
const MaxTracks = 8

// An SDP is what a source says of a channel.
type SDP struct {
	Description // what viewers may know
	Name        string
	Control     string
	Span        Span
	Media       []Media // by track
	// Notes say what was left out or mended. They quote nothing that could be secret.
	Notes []string
	// Partial says that whole media were left out.
	Partial bool
}

// Media is how a track is fetched.
type Media struct {
	Control string
	Raw     bool // it is UDP without RTP
	// Where it is multicast, as far as the SDP says.
	Group   netip.Addr
	Port    uint16
	Senders []netip.Addr
}

// A section is the lines of one medium, or those before the first.
type section struct {
	media      []string // the fields of its m= line
	name       string
	connection string
	bandwidth  []string
	attributes []attribute
}

type attribute struct{ key, value string }

// ParseSDP reads only the lines that are needed, in whatever order they come, so
// that no other line can spoil a channel.
func ParseSDP(body []byte) (SDP, error) {
	session, media := splitSections(string(body))
	s := SDP{Name: session.name, Control: session.attribute("control")}
	span := session.attribute("range")
	for _, m := range media {
		track, ok := s.readTrack(m)
		if !ok {
			s.Partial = true
			continue
		}
		span = cmp.Or(span, m.attribute("range"))
		s.Tracks, s.Media = append(s.Tracks, track), append(s.Media, m.fetching(session))
	}
	switch {
	case len(media) == 0:
		return SDP{}, errors.New("its description is not SDP with an m= line")
	case len(s.Tracks) == 0:
		return SDP{}, fmt.Errorf("its SDP has no track that can be played: %s", s.Notes[0])
	}
	s.limitTracks()
	s.Span = ParseSpan(span)
	s.Archive = strings.HasPrefix(strings.ToLower(span), "clock")
	s.Since, s.Length = s.Span.Start, max(s.Span.To-s.Span.From, 0)
	return s, nil
}

func splitSections(text string) (session section, media []section) {
	current := &session
	isEnd := func(r rune) bool { return r == '\r' || r == '\n' || r == 0 }
	for line := range strings.FieldsFuncSeq(strings.TrimPrefix(text, "\ufeff"), isEnd) {
		kind, value, _ := strings.Cut(OneLine(line), "=")
		switch value = strings.TrimSpace(value); strings.TrimSpace(kind) {
		case "m":
			media = append(media, section{media: strings.Fields(value)})
			current = &media[len(media)-1]
		case "s":
			current.name = value
		case "c":
			current.connection = value
		case "b":
			current.bandwidth = append(current.bandwidth, value)
		case "a":
			key, value, _ := strings.Cut(value, ":")
			current.attributes = append(current.attributes, attribute{strings.ToLower(strings.TrimSpace(key)), strings.TrimSpace(value)})
		}
	}
	return session, media
}

func (s section) attribute(key string) string {
	for _, a := range s.attributes {
		if a.key == key {
			return a.value
		}
	}
	return ""
}

// fetching reads a medium that has become a track, whose m= line is therefore whole.
func (s section) fetching(session section) Media {
	protocol := strings.ToUpper(s.media[2])
	m := Media{Control: s.attribute("control"), Raw: protocol == "UDP" || strings.HasPrefix(protocol, "RAW/")}
	port, _, _ := strings.Cut(s.media[1], "/")
	if n, err := strconv.ParseUint(port, 10, 16); err == nil {
		m.Port = uint16(n)
	}
	if found := addresses(cmp.Or(s.connection, session.connection)); len(found) > 0 && found[0].IsMulticast() {
		m.Group = found[0]
	}
	if filter := cmp.Or(s.attribute("source-filter"), session.attribute("source-filter")); strings.HasPrefix(filter, "incl") {
		m.Senders = slices.DeleteFunc(addresses(filter), netip.Addr.IsMulticast)
	}
	return m
}

// addresses returns the IP addresses among a line's fields.
func addresses(line string) (found []netip.Addr) {
	for field := range strings.FieldsSeq(line) {
		field, _, _ = strings.Cut(field, "/") // before the TTL
		if ip, err := netip.ParseAddr(field); err == nil && !ip.IsUnspecified() {
			found = append(found, ip)
		}
	}
	return found
}

// limitTracks drops tracks from the end: first data, then sound, and pictures last.
// The first of each of those two kinds stays.
func (s *SDP) limitTracks() {
	if len(s.Tracks) <= MaxTracks {
		return
	}
	s.Partial = true
	s.note(fmt.Sprintf("there are %d tracks, of which %d are carried", len(s.Tracks), MaxTracks))
	for _, kind := range []string{"", "audio", "video"} {
		first := slices.IndexFunc(s.Tracks, func(t Track) bool { return t.Kind == kind })
		for i := len(s.Tracks) - 1; i > first && len(s.Tracks) > MaxTracks; i-- {
			if own := s.Tracks[i].Kind; own == kind || own != "audio" && own != "video" {
				s.Tracks, s.Media = slices.Delete(s.Tracks, i, i+1), slices.Delete(s.Media, i, i+1)
			}
		}
	}
}

func (s *SDP) note(text string) {
	if !slices.Contains(s.Notes, text) {
		s.Notes = append(s.Notes, text)
	}
}
