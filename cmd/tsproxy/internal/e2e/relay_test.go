//go:build unix && players

package e2e

import (
	"net"
	"sync"
	"testing"

	"github.com/bluenviron/gortsplib/v4"
	"github.com/bluenviron/gortsplib/v4/pkg/base"
	"github.com/bluenviron/gortsplib/v4/pkg/description"
	"github.com/bluenviron/gortsplib/v4/pkg/format"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

// A relay serves what ffmpeg publishes to it, with ffmpeg's own sender reports.
type relay struct {
	url     string
	server  *gortsplib.Server
	streams sync.Map // by path
}

func startRelay(t *testing.T) *relay {
	r := &relay{}
	r.server = &gortsplib.Server{Handler: r, RTSPAddress: "127.0.0.1:0", DisableRTCPSenderReports: true}
	r.server.Listen = func(network, address string) (net.Listener, error) {
		listener, err := net.Listen(network, address)
		if err == nil {
			r.url = "rtsp://" + listener.Addr().String() + "/"
		}
		return listener, err
	}
	if err := r.server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.server.Close)
	return r
}

func (r *relay) await(t *testing.T, name string) {
	rtsptest.Eventually(t, name+" is published", func() bool { return r.stream("/"+name) != nil })
}

func (r *relay) stream(path string) *gortsplib.ServerStream {
	value, _ := r.streams.Load(path)
	stream, _ := value.(*gortsplib.ServerStream)
	return stream
}

func ok() *base.Response { return &base.Response{StatusCode: base.StatusOK} }

func (r *relay) OnAnnounce(c *gortsplib.ServerHandlerOnAnnounceCtx) (*base.Response, error) {
	stream := &gortsplib.ServerStream{Server: r.server, Desc: c.Description}
	err := stream.Initialize()
	r.streams.Store(c.Path, stream)
	return ok(), err
}

func (r *relay) OnDescribe(c *gortsplib.ServerHandlerOnDescribeCtx) (*base.Response, *gortsplib.ServerStream, error) {
	return ok(), r.stream(c.Path), nil
}

func (r *relay) OnSetup(c *gortsplib.ServerHandlerOnSetupCtx) (*base.Response, *gortsplib.ServerStream, error) {
	if c.Session.State() == gortsplib.ServerSessionStatePreRecord {
		return ok(), nil, nil
	}
	return ok(), r.stream(c.Path), nil
}

func (r *relay) OnPlay(*gortsplib.ServerHandlerOnPlayCtx) (*base.Response, error) { return ok(), nil }

func (r *relay) OnRecord(c *gortsplib.ServerHandlerOnRecordCtx) (*base.Response, error) {
	stream := r.stream(c.Path)
	c.Session.OnPacketRTPAny(func(m *description.Media, _ format.Format, p *rtp.Packet) { _ = stream.WritePacketRTP(m, p) })
	c.Session.OnPacketRTCPAny(func(m *description.Media, p rtcp.Packet) { _ = stream.WritePacketRTCP(m, p) })
	return ok(), nil
}
