package wire

import (
	"net/netip"
	"strconv"
	"strings"
)

// A Carriage is how a profile carries media.
type Carriage struct{ Interleaved, Bare bool }

// Profiles holds the profiles that are understood, in upper case.
var Profiles = map[string]Carriage{
	"RTP/AVP":        {},
	"RTP/AVP/UDP":    {},
	"RTP/AVPF":       {},
	"RTP/AVPF/UDP":   {},
	"MP2T/RTP/UDP":   {},
	"RTP/AVP/TCP":    {Interleaved: true},
	"RTP/AVPF/TCP":   {Interleaved: true},
	"MP2T/RTP/TCP":   {Interleaved: true},
	"MP2T/UDP":       {Bare: true},
	"RAW/RAW/UDP":    {Bare: true},
	"MP2T/H2221/UDP": {Bare: true},
	"MP2T/TCP":       {Interleaved: true, Bare: true},
}

// An Offer is one entry of a Transport header, from a viewer or in a reply.
type Offer struct {
	Carriage
	Profile                             string // as it was spelled
	Usable                              bool
	ClientPorts, ServerPorts, ChannelOf []int // none, one or two each
	Source                              netip.Addr

	Multicast  bool
	Group      netip.Addr // of a multicast one, if it says
	GroupPorts []int
}

// ParseOffers reads a Transport header. It returns at least one offer.
func ParseOffers(header string) (offers []Offer) {
	for entry := range strings.SplitSeq(header, ",") {
		profile, rest, _ := strings.Cut(entry, ";")
		o := Offer{Profile: strings.TrimSpace(profile)}
		o.Carriage, o.Usable = Profiles[strings.ToUpper(o.Profile)]
		var fallbackPort []int
		for key, value := range Parameters(rest) {
			switch key {
			case "multicast":
				o.Usable, o.Multicast = false, true
			case "port":
				o.GroupPorts = parsePair(value, 1, 0xffff)
			case "mode":
				o.Usable = o.Usable && strings.EqualFold(value, "play")
			case "client_port":
				o.ClientPorts = parsePair(value, 1, 0xffff)
			case "server_port":
				o.ServerPorts = parsePair(value, 1, 0xffff)
			case "interleaved":
				o.ChannelOf = parsePair(value, 0, 0xff)
				o.Usable = o.Usable && (o.ChannelOf != nil || !o.Interleaved)
			case "source":
				o.Source, _ = netip.ParseAddr(value)
			case "destination":
				if ap, err := netip.ParseAddrPort(value); err == nil && ap.Port() != 0 {
					fallbackPort, value = []int{int(ap.Port())}, ap.Addr().String()
				}
				if ip, _ := netip.ParseAddr(value); ip.IsMulticast() {
					o.Group = ip
				}
			}
		}
		if o.ClientPorts == nil {
			o.ClientPorts = fallbackPort
		}
		offers = append(offers, o)
	}
	return offers
}

// parsePair reads "N" or "N-M", or returns nil.
func parsePair(text string, least, most int) (numbers []int) {
	for _, part := range strings.SplitN(strings.TrimSuffix(text, "-"), "-", 2) {
		n, err := strconv.Atoi(strings.TrimSpace(part))
		if err != nil || n < least || n > most {
			return nil
		}
		numbers = append(numbers, n)
	}
	return numbers
}
