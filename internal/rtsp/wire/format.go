package wire

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	psdp "github.com/pion/sdp/v3"
)

// staticFormats is RFC 3551's table.
var staticFormats = map[string]string{
	"0": "PCMU/8000", "3": "GSM/8000", "4": "G723/8000", "5": "DVI4/8000", "6": "DVI4/16000", "7": "LPC/8000",
	"8": "PCMA/8000", "9": "G722/8000", "10": "L16/44100/2", "11": "L16/44100", "12": "QCELP/8000", "13": "CN/8000",
	"14": "MPA/90000", "15": "G728/8000", "16": "DVI4/11025", "17": "DVI4/22050", "18": "G729/8000", "25": "CelB/90000",
	"26": "JPEG/90000", "28": "nv/90000", "31": "H261/90000", "32": "MPV/90000", "33": "MP2T/90000", "34": "H263/90000",
}

// passedOn lists the attributes that viewers get, beside rtpmap and fmtp. Others
// could name the source or hold its tokens.
var passedOn = []string{"ptime", "maxptime", "framerate", "framesize", "lang"}

// A format is one payload type of a medium.
type format struct{ number, rtpmap, fmtp string }

func (f format) encoding() string {
	name, _, _ := strings.Cut(f.rtpmap, "/")
	return strings.ToUpper(strings.TrimSpace(name))
}

// repairs reports whether the format is forward error correction or retransmission.
// Viewers get new sequence numbers, which neither would fit.
func (f format) repairs() bool {
	name := f.encoding()
	return strings.Contains(name, "FEC") || name == "RTX" || strings.HasSuffix(name, "-RTX")
}

// clockRate returns zero if the rtpmap has none that is plausible.
func (f format) clockRate() int {
	const fastest = 27_000_000
	_, rest, _ := strings.Cut(f.rtpmap, "/")
	text, _, _ := strings.Cut(rest, "/")
	if rate, err := strconv.Atoi(strings.TrimSpace(text)); err == nil && rate > 0 && rate <= fastest {
		return rate
	}
	return 0
}

// usualRate guesses a clock rate as players do.
func (f format) usualRate(kind string) int {
	switch name := f.encoding(); {
	case name == "L16":
		return 44100
	case name == "OPUS":
		return 48000
	case kind == "audio" && name != "MP2T" && !strings.HasPrefix(name, "MPA"):
		return 8000
	}
	return 90000
}

// readTrack returns false for a medium that is left out, and notes why.
func (s *SDP) readTrack(m section) (Track, bool) {
	const unreadable = "a medium whose m= line cannot be read is left out"
	if len(m.media) < 3 {
		s.note(unreadable)
		return Track{}, false
	}
	listed := s.readFormats(m)
	formats := slices.DeleteFunc(slices.Clone(listed), format.repairs)
	switch protocol := strings.ToUpper(m.media[2]); {
	case strings.Contains(protocol, "SAVP"):
		s.note("an encrypted medium is left out")
	case strings.Contains(protocol, "FEC"), len(listed) > 0 && len(formats) == 0:
		s.note("a medium of FEC or retransmissions is left out")
	case len(formats) == 0:
		s.note(unreadable)
	default:
		t := s.newTrack(m, formats)
		if t.feedback = readFeedback(m, listed); len(formats)+len(t.feedback.Repaired) < len(listed) {
			s.note("FEC and retransmission formats are left out")
		}
		return t, true
	}
	return Track{}, false
}

func (s *SDP) readFormats(m section) (formats []format) {
	numbers, rtpmaps := m.byFormat("rtpmap")
	_, fmtps := m.byFormat("fmtp")
	listed := m.media[3:]
	if len(listed) == 0 {
		listed = numbers
	}
	for _, number := range listed {
		if strings.EqualFold(number, "MP2T") || strings.EqualFold(number, "mpeg") { // as plain UDP names it
			number = "33"
		}
		_, err := strconv.ParseUint(number, 10, 7)
		if err == nil && !slices.ContainsFunc(formats, func(f format) bool { return f.number == number }) {
			formats = append(formats, format{number, cmp.Or(rtpmaps[number], staticFormats[number]), fmtps[number]})
		}
	}
	if len(formats) == 1 && formats[0].rtpmap == "" && len(numbers) == 1 {
		s.note("an rtpmap has another number than its m= line, and is taken to mean that one")
		formats[0].rtpmap, formats[0].fmtp = rtpmaps[numbers[0]], cmp.Or(formats[0].fmtp, fmtps[numbers[0]])
	}
	return formats
}

// byFormat returns the attributes that begin with a payload type. The first for each counts.
func (s section) byFormat(key string) (numbers []string, values map[string]string) {
	values = map[string]string{}
	for _, a := range s.attributes {
		end := strings.IndexAny(a.value, " \t")
		if a.key != key || end < 0 || key == "rtpmap" && (format{rtpmap: a.value[end:]}).encoding() == "" {
			continue
		}
		if number := a.value[:end]; values[number] == "" {
			numbers, values[number] = append(numbers, number), strings.TrimSpace(a.value[end:])
		}
	}
	return numbers, values
}

func (s *SDP) newTrack(m section, formats []format) Track {
	t := Track{Kind: strings.ToLower(m.media[0]), Encoding: formats[0].encoding(), Parameters: formats[0].fmtp}
	t.ClockRate = cmp.Or(formats[0].clockRate(), formats[0].usualRate(t.Kind))
	for _, f := range formats {
		t.formats = append(t.formats, f.number)
		if f.encoding() != "" {
			if f.clockRate() == 0 {
				s.note("an rtpmap has no clock rate, so the usual one is taken")
				f.rtpmap = f.encoding() + "/" + strconv.Itoa(f.usualRate(t.Kind))
			}
			t.attributes = append(t.attributes, psdp.NewAttribute("rtpmap", f.number+" "+f.rtpmap))
		}
		if f.fmtp != "" {
			t.attributes = append(t.attributes, psdp.NewAttribute("fmtp", f.number+" "+f.fmtp))
		}
	}
	for _, a := range m.attributes {
		if slices.Contains(passedOn, a.key) && a.value != "" {
			t.attributes = append(t.attributes, psdp.NewAttribute(a.key, a.value))
		}
	}
	for _, line := range m.bandwidth {
		kind, text, _ := strings.Cut(line, ":")
		if n, err := strconv.ParseUint(strings.TrimSpace(text), 10, 32); err == nil && slices.Contains([]string{"AS", "CT", "TIAS", "RS", "RR"}, kind) {
			t.bandwidth = append(t.bandwidth, psdp.Bandwidth{Type: kind, Bandwidth: n})
		}
	}
	return t
}
