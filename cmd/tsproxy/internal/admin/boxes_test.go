//go:build browser && unix

package admin_test

import (
	"net"
	"net/netip"
	"testing"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
	"github.com/tsproxy/tsproxy/internal/node/fcc/message"
)

func TestDashboardShowsAZap(t *testing.T) {
	node, b := startNode(t), openBrowser(t)
	b.open(serve(t, admin.Options{}, node))
	b.await(`!$("#boxes").hidden && $("#zaps .empty")`)
	box, err := net.Dial("udp", node.Status().FCC.Listen)
	if err != nil {
		t.Fatal(err)
	}
	defer box.Close()
	_, _ = box.Write(message.Message{Kind: message.Request, Group: netip.MustParseAddrPort("233.252.0.9:5000")}.Bytes())
	b.await(`$("#zaps .verdict")?.textContent.endsWith("233.252.0.9 127.0.0.1just joinno channel has the group")`)
	b.await(`$("#box-zaps").textContent === "just join: 1" && $("#box-refusals").textContent === "no channel has the group: 1"`)
}
