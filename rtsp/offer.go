package rtsp

import (
	"net/netip"
	"strconv"
	"strings"
)

// A carriage is how a profile carries media.
type carriage struct{ interleaved, bare bool }

// profiles holds the profiles that are understood, in upper case.
var profiles = map[string]carriage{
	"RTP/AVP":        {},
	"RTP/AVP/UDP":    {},
	"RTP/AVPF":       {},
	"RTP/AVPF/UDP":   {},
	"MP2T/RTP/UDP":   {},
	"RTP/AVP/TCP":    {interleaved: true},
	"RTP/AVPF/TCP":   {interleaved: true},
	"MP2T/RTP/TCP":   {interleaved: true},
	"MP2T/UDP":       {bare: true},
	"RAW/RAW/UDP":    {bare: true},
	"MP2T/H2221/UDP": {bare: true},
	"MP2T/TCP":       {interleaved: true, bare: true},
}

// An offer is one entry of a Transport header, from a viewer or in a reply.
type offer struct {
	carriage
	profile                             string // as it was spelled
	usable                              bool
	clientPorts, serverPorts, channelOf []int // none, one or two each
	source                              netip.Addr
}

// parseOffers reads a Transport header. It returns at least one offer.
func parseOffers(header string) (offers []offer) {
	for entry := range strings.SplitSeq(header, ",") {
		profile, rest, _ := strings.Cut(entry, ";")
		o := offer{profile: strings.TrimSpace(profile)}
		o.carriage, o.usable = profiles[strings.ToUpper(o.profile)]
		var fallbackPort []int
		for key, value := range parameters(rest) {
			switch key {
			case "multicast":
				o.usable = false
			case "mode":
				o.usable = o.usable && strings.EqualFold(value, "play")
			case "client_port":
				o.clientPorts = parsePair(value, 1, 0xffff)
			case "server_port":
				o.serverPorts = parsePair(value, 1, 0xffff)
			case "interleaved":
				o.channelOf = parsePair(value, 0, 0xff)
				o.usable = o.usable && (o.channelOf != nil || !o.interleaved)
			case "source":
				o.source, _ = netip.ParseAddr(value)
			case "destination":
				if ap, err := netip.ParseAddrPort(value); err == nil && ap.Port() != 0 {
					fallbackPort = []int{int(ap.Port())}
				}
			}
		}
		if o.clientPorts == nil {
			o.clientPorts = fallbackPort
		}
		offers = append(offers, o)
	}
	return offers
}

// parsePair reads "N" or "N-M", or returns nil.
func parsePair(text string, least, most int) (numbers []int) {
	for _, part := range strings.SplitN(text, "-", 2) {
		n, err := strconv.Atoi(strings.TrimSpace(part))
		if err != nil || n < least || n > most {
			return nil
		}
		numbers = append(numbers, n)
	}
	return numbers
}
