package yardstick

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/bluenviron/gortsplib/v4"
	"github.com/bluenviron/gortsplib/v4/pkg/base"
	"github.com/bluenviron/gortsplib/v4/pkg/description"
	"github.com/bluenviron/gortsplib/v4/pkg/format"
	"github.com/pion/rtp"

	"github.com/tsproxy/tsproxy/internal/sock"
)

// A relay passes each source on live, through a ServerStream.
type relay struct {
	streams map[string]*gortsplib.ServerStream // by path; complete once started is closed
	started chan struct{}
}

// Relay serves each source at the source's own path until ctx is done. It tells
// ready its address.
func Relay(ctx context.Context, sources []string, ready func(net.Addr)) error {
	rtpAddress, rtcpAddress, err := FreePair()
	if err != nil {
		return err
	}
	r := &relay{streams: map[string]*gortsplib.ServerStream{}, started: make(chan struct{})}
	var address net.Addr
	server := &gortsplib.Server{
		Handler: r, RTSPAddress: "127.0.0.1:0", UDPRTPAddress: rtpAddress.String(), UDPRTCPAddress: rtcpAddress.String(),
		Listen: func(network, at string) (net.Listener, error) {
			listener, err := net.Listen(network, at)
			if err == nil {
				address = listener.Addr()
			}
			return listener, err
		},
	}
	if err := server.Start(); err != nil {
		return err
	}
	defer server.Close()
	for i, source := range sources {
		stop, err := r.pull(server, source)
		if err != nil {
			close(r.started)
			return fmt.Errorf("pulling source %d: %w", i+1, err)
		}
		defer stop()
	}
	close(r.started)
	ready(address)
	<-ctx.Done()
	return nil
}

// FreePair finds RTP and RTCP addresses for a server that cannot pick its own.
func FreePair() (rtp, rtcp netip.AddrPort, err error) {
	even, odd, err := sock.BindPair(loopback, 0)
	if err != nil {
		return rtp, rtcp, err
	}
	defer even.Close()
	defer odd.Close()
	return sock.AddrPort(even.LocalAddr()), sock.AddrPort(odd.LocalAddr()), nil
}

func (r *relay) pull(server *gortsplib.Server, source string) (stop func(), err error) {
	url, err := base.ParseURL(source)
	if err != nil {
		return nil, errors.New("it is not an RTSP URL")
	}
	client := &gortsplib.Client{Scheme: url.Scheme, Host: url.Host, Transport: new(gortsplib.TransportTCP)}
	if err := client.Start2(); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			client.Close()
		}
	}()
	session, _, err := client.Describe(url)
	if err != nil {
		return nil, err
	}
	if err := client.SetupAll(session.BaseURL, session.Medias); err != nil {
		return nil, err
	}
	stream := &gortsplib.ServerStream{Server: server, Desc: session}
	if err := stream.Initialize(); err != nil {
		return nil, err
	}
	client.OnPacketRTPAny(func(m *description.Media, _ format.Format, p *rtp.Packet) {
		_ = stream.WritePacketRTP(m, p) // a refusal shows as loss
	})
	if _, err := client.Play(nil); err != nil {
		stream.Close()
		return nil, err
	}
	r.streams[url.Path] = stream
	return func() {
		client.Close()
		stream.Close()
	}, nil
}

func (r *relay) find(path string) (*base.Response, *gortsplib.ServerStream, error) {
	<-r.started
	if stream := r.streams[path]; stream != nil {
		return &base.Response{StatusCode: base.StatusOK}, stream, nil
	}
	return &base.Response{StatusCode: base.StatusNotFound}, nil, nil
}

func (r *relay) OnDescribe(c *gortsplib.ServerHandlerOnDescribeCtx) (*base.Response, *gortsplib.ServerStream, error) {
	return r.find(c.Path)
}

func (r *relay) OnSetup(c *gortsplib.ServerHandlerOnSetupCtx) (*base.Response, *gortsplib.ServerStream, error) {
	return r.find(c.Path)
}

func (*relay) OnPlay(*gortsplib.ServerHandlerOnPlayCtx) (*base.Response, error) {
	return &base.Response{StatusCode: base.StatusOK}, nil
}

// OnStreamWriteError keeps gortsplib from logging each packet that it drops.
func (*relay) OnStreamWriteError(*gortsplib.ServerHandlerOnStreamWriteErrorCtx) {}
