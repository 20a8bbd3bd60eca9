package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/bench/internal/zap"
	"github.com/tsproxy/tsproxy/internal/node/fcc/message"
	"github.com/tsproxy/tsproxy/internal/origin"
	"github.com/tsproxy/tsproxy/internal/rtsp/multicast"
)

const maxBoxes = 5000

func zapCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "zap [GROUP]...",
		Short: "The wait for a key frame on multicast, with fast channel change and without",
		Long: `Have many boxes change to a multicast channel: first with a server for fast channel
change, then by a plain join. Time their first key frames, and check that each burst
passes to the multicast without a gap.

With no group, send one on loopback and start a node for it.`,
		Example: `  tsproxy bench zap
  tsproxy bench zap --file film.ts --boxes 500 --within 1s
  tsproxy bench zap rtp://239.1.1.1:5000 --server 10.0.0.7:8027 --interface eth1 --from 10.9.0.1`,
	}
	crowd, flags := zap.Crowd{Within: 10 * time.Second}, cmd.Flags()
	flags.IntVar(&crowd.Boxes, "boxes", 200, "number of boxes, each of which zaps once")
	durationFlag(flags, &crowd.Within, "within", "time over which the zaps are spread")
	dialect := flags.String("dialect", "telecom", "what the boxes speak: telecom or huawei")
	server := flags.String("server", "", "`address` and port of the server; without one, boxes only join")
	flags.StringVar(&crowd.Interface, "interface", "", "`name` of the interface to join on")
	from := flags.String("from", "", "give each box its own `address` of this machine, counting up from this one")
	file := flags.String("file", "", "with no group, loop this MPEG-TS `file` in place of the test picture")

	return measuring(cmd, func(ctx context.Context, groups []string) (result, error) {
		dialects := []message.Dialect{message.Telecom, message.Huawei}
		i := slices.IndexFunc(dialects, func(d message.Dialect) bool { return strings.EqualFold(d.String(), *dialect) })
		if i < 0 {
			return nil, fmt.Errorf("--dialect is %q; choose telecom or huawei", *dialect)
		}
		crowd.Dialect = dialects[i]
		switch err := cmp.Or(within("boxes", crowd.Boxes, 1, maxBoxes), lasting("within", crowd.Within, 0)); {
		case err != nil:
			return nil, err
		case len(groups) > 0 && *file != "":
			return nil, errors.New("--file is for the bench's own group; leave it out, or name no group")
		case len(groups) > 0:
			if err := aim(&crowd, groups, *server, *from); err != nil {
				return nil, err
			}
			return crowd.Run(ctx)
		case *server != "" || *from != "" || crowd.Interface != "":
			return nil, errors.New("--server, --interface and --from need a group; name one such as rtp://239.1.1.1:5000")
		}
		self, err := os.Executable()
		if err != nil {
			return nil, err
		}
		return crowd.RunOnLoopback(ctx, self, origin.Channel{Name: "one", File: *file})
	})
}

// aim points a crowd at groups and a server that are not the bench's own.
func aim(c *zap.Crowd, groups []string, server, from string) (err error) {
	for i, text := range groups {
		if !strings.Contains(text, "://") {
			text = "rtp://" + text
		}
		group, err := multicast.Parse(text)
		if ip := group.Address.Addr(); err != nil || !multicast.IsURL(text) || !ip.Is4() || !ip.IsMulticast() {
			return fmt.Errorf("argument %d is not an IPv4 multicast group; write it like rtp://239.1.1.1:5000", i+1)
		}
		c.Groups = append(c.Groups, group)
	}
	if c.Server, _ = netip.ParseAddrPort(server); server != "" && !c.Server.Addr().Is4() {
		return fmt.Errorf("--server is %q; give an IPv4 address and a port, such as 10.0.0.7:8027", server)
	}
	if c.From, _ = netip.ParseAddr(from); from != "" && !c.From.Is4() {
		return fmt.Errorf("--from is %q; give the first of this machine's IPv4 addresses for boxes", from)
	}
	return nil
}
