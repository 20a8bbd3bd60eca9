package proxy

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/fcc"
)

// FCC is the settings of fast channel change and repair, for boxes that watch by
// multicast. Only Networks is required, and a zero field means its default.
type FCC struct {
	// Listen is the IP address and UDP port; the default is :8027.
	Listen string
	// Networks are those of the boxes. Nobody else gets an answer.
	Networks []netip.Prefix
	// Rate is a burst's, in times its channel's, from 1.1 to 4; the default is 1.3.
	Rate float64
	// MaxBurst is the longest that a burst lasts; the default is 20 s.
	MaxBurst time.Duration
	// Hold is how long a group is received after a box has asked for it; the default is 10 minutes.
	Hold             time.Duration
	Bursts           int // at a time; 2,000
	BurstsPerAddress int // 4
	ZapsPerSecond    int // from one address; 10
	// RepairType is the payload type of retransmissions; the default is 96.
	RepairType int
}

const defaultFCCPort = 8027

func (f *FCC) validate() *ConfigError {
	if f == nil {
		return nil
	}
	_, err := addressOr(f.Listen, defaultFCCPort)
	switch {
	case err != nil:
		return invalid("fcc.listen", "%q is not an IP address and port; write it like :8027 or 10.0.0.7:8027", f.Listen)
	case len(f.Networks) == 0:
		return invalid("fcc.networks", "there are none, and a request needs no password; list the boxes' networks, such as [10.0.0.0/8]")
	case f.Rate != 0 && !(f.Rate >= 1.1 && f.Rate <= 4):
		return invalid("fcc.rate", "%v is out of range; give from 1.1 to 4 times the channel's rate, such as 1.3", f.Rate)
	case f.MaxBurst != 0 && (f.MaxBurst < time.Second || f.MaxBurst > time.Minute):
		return invalid("fcc.max_burst", "%v is out of range; give from 1s to 1m", f.MaxBurst)
	case f.Hold != 0 && f.Hold < time.Second:
		return invalid("fcc.hold", "%v is too short; give at least 1s", f.Hold)
	case f.RepairType != 0 && (f.RepairType < 96 || f.RepairType > 127):
		return invalid("fcc.repair_type", "%d is no dynamic payload type; give a number from 96 to 127", f.RepairType)
	}
	for key, value := range map[string]int{"bursts": f.Bursts, "bursts_per_address": f.BurstsPerAddress, "zaps_per_second": f.ZapsPerSecond} {
		if value < 0 {
			return invalid("fcc."+key, "it is negative; give a number from 1 up, or leave it out")
		}
	}
	return nil
}

func (f *FCC) hold() time.Duration { return cmp.Or(f.Hold, 10*time.Minute) }

// settings returns the server's, but for its channels. Repairs may take a tenth of the egress.
func (f *FCC) settings(egress int64) fcc.Settings {
	return fcc.Settings{
		Networks: f.Networks, Rate: cmp.Or(f.Rate, 1.3), MaxBurst: cmp.Or(f.MaxBurst, 20*time.Second),
		Bursts: cmp.Or(f.Bursts, 2000), BurstsPerAddress: cmp.Or(f.BurstsPerAddress, 4), ZapsPerSecond: cmp.Or(f.ZapsPerSecond, 10),
		RepairRate: int(cmp.Or(egress, defaultEgress) / 8 / 10), RepairType: uint8(cmp.Or(f.RepairType, 96)),
	}
}
