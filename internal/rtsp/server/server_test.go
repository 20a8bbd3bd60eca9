package server

import (
	"bufio"
	"bytes"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsptest"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

func TestTransports(t *testing.T) {
	const udp, ssrc = ";unicast;client_port=5000-5001;server_port=6970-6971", ";ssrc=00000ABC"
	for offer, want := range map[string]string{
		"RTP/AVP;unicast;client_port=5000-5001":                                   "RTP/AVP" + udp + ssrc,
		"RTP/AVP/UDP;client_port=5000-5001;mode=PLAY":                             "RTP/AVP/UDP" + udp + ssrc,
		`RTP/AVPF;client_port=5000-5001;mode="PLAY"`:                              "RTP/AVPF" + udp + ssrc,
		"MP2T/RTP/UDP;client_address=10.9.9.9;client_port=5000-5001":              "MP2T/RTP/UDP" + udp + ssrc,
		"RTP/AVP;destination=10.9.9.9;source=a.invalid;client_port=5000-5001":     "RTP/AVP" + udp + ssrc,
		"MP2T/UDP;client_port=5000-5001":                                          "MP2T/UDP" + udp,
		"RAW/RAW/UDP;client_port=5000-5001":                                       "RAW/RAW/UDP" + udp,
		"MP2T/H2221/UDP;destination=10.9.9.9:5000":                                "MP2T/H2221/UDP;unicast;client_port=5000;server_port=6970-6971",
		"rtp/avp;client_port=5000":                                                "rtp/avp;unicast;client_port=5000;server_port=6970-6971" + ssrc,
		"RTP/AVP/TCP;interleaved=4-5":                                             "RTP/AVP/TCP;unicast;interleaved=4-5" + ssrc,
		"MP2T/RTP/TCP":                                                            "MP2T/RTP/TCP;unicast;interleaved=0-1" + ssrc,
		"RTP/SAVP;client_port=1-2, RTP/AVP;multicast, MP2T/TCP, RTP/AVP/TCP":      "MP2T/TCP;unicast;interleaved=0-1",
		"RTP/AVP;unicast, RTP/AVP;client_port=0-1, RTP/AVP/TCP;interleaved=256-7": "",
		"RTP/AVP/TCP;mode=record":                                                 "",
		"":                                                                        "",
	} {
		s := newStage(t, Options{})
		reply := rtsptest.Dial(t, s.url).Do("SETUP", "Transport: "+offer) // without DESCRIBE, on the channel's own URL
		if got := reply.Get("Transport"); got != want || (want == "") != (reply.Status == 461) {
			t.Errorf("%s gave %d %q, want %q", offer, reply.Status, got, want)
		}
		unlock := s.lock()
		if got := s.transport; want != "" && (got.Bare == strings.Contains(want, "ssrc") || got.Stream == nil && got.RTP.String() != "127.0.0.1:5000") {
			t.Errorf("%s gave %+v", offer, got)
		}
		if want == "" && s.open != 0 {
			t.Errorf("%s left a session behind", offer)
		}
		unlock()
	}
}

func TestBoxDialect(t *testing.T) {
	v := rtsptest.Dial(t, newStage(t, Options{}).url+"?shift=10m")
	v.OK("SETUP", "Transport: MP2T/RTP/TCP")
	if got := v.OK("PLAY", "Range: npt=0-").Get("Range"); got != "clock=20260510T105000Z-" {
		t.Errorf("Range is %s", got)
	}
	v.OK("PLAY", "Range: npt=7-")
	reply := v.Raw("GET_PARAMETER " + v.URL + " RTSP/1.0\nCSeq: 9\nSession: " + v.Session + "\nx-Timeshift_Range\nx-Timeshift_Current\n\n")
	if reply.Get("x-Timeshift_Range") != "clock=20260510T100000Z-20260510T110000Z" || reply.Get("x-Timeshift_Current") != "clock=20260510T105007Z;rtptime=2" {
		t.Errorf("got %v", reply.Header)
	}
	if got := v.Request("GET_PARAMETER", v.URL, "position\r\n").Body; got != "position: 7.000\r\n" {
		t.Errorf("got %q", got)
	}
}

func TestDescribeAndRTPInfo(t *testing.T) {
	url := strings.Replace(newStage(t, Options{}).url, "one", "pair?shift=1s", 1)
	v := rtsptest.Dial(t, url)
	if public := v.OK("OPTIONS").Get("Public"); !strings.Contains(public, "GET_PARAMETER") {
		t.Errorf("Public is %s", public)
	}
	reply := v.Request("DESCRIBE", strings.Replace(url, "://", "://user:secret@", 1), "")
	if reply.Get("Content-Base") != strings.Replace(url, "?", "/?", 1)+"/" || !strings.Contains(reply.Body, "m=audio 0 RTP/AVP 0\r\na=rtpmap:0 PCMU/8000\r\na=control:trackID=1\r\n") {
		t.Errorf("got %v", reply)
	}
	v.Setup(1, "tcp")
	v.Setup(0, "tcp")
	if got, want := v.OK("PLAY").Get("RTP-Info"), "url="+url+"/trackID=0;seq=1;rtptime=2,url="+url+"/trackID=1;seq=3;rtptime=4"; got != want {
		t.Errorf("RTP-Info is %s, want %s", got, want)
	}
}

func TestSetupWithoutTheQueryThatWasDescribed(t *testing.T) {
	s := newStage(t, Options{})
	v := rtsptest.Dial(t, s.url)
	v.Request("DESCRIBE", s.url+"?shift=1m", "")
	v.Setup(0, "tcp")
	v.OK("PLAY")
	if at, _ := s.settled(v); clockOf(at) != "10:59:00" {
		t.Errorf("began at %s", clockOf(at))
	}
}

func TestBadRequests(t *testing.T) {
	s := newStage(t, Options{})
	const end = " RTSP/1.0\r\nCSeq: 1\r\n"
	for request, want := range map[string]int{
		"DESCRIBE /missing" + end:                                   404,
		"SETUP /one/trackID=1" + end + "Transport: RTP/AVP/TCP\r\n": 404,
		"SETUP /pair" + end + "Transport: RTP/AVP/TCP\r\n":          459,
		"SETUP /pair/trackID=0" + end + "Transport: MP2T/TCP\r\n":   461,
		"PLAY /one" + end:                                             454,
		"PAUSE /one" + end + "Session: nope\r\n":                      454,
		"RECORD /one" + end:                                           405,
		"OPTIONS *" + end + "Require: magic\r\n":                      551,
		"OPTIONS * RTSP/1.0\r\n":                                      400,
		"OPTIONS * RTSP/2.0\r\nCSeq: 1\r\n":                           505,
		"hello\r\n":                                                   400,
		"OPTIONS *" + end + "Content-Length: -1\r\n":                  400,
		"OPTIONS *" + end + "Content-Length: 99999999\r\n":            413,
		"OPTIONS *" + end + "X: " + strings.Repeat("x", 1e5) + "\r\n": 413,
	} {
		if reply := rtsptest.Dial(t, s.url).Raw(request + "\r\n"); reply.Status != want {
			t.Errorf("%.60q gave %q, want %d", request, reply.Line, want)
		}
	}
	if reply := rtsptest.Dial(t, s.url).Raw("OPTIONS * RTSP/1.0\r\nCSeq: 1\rX-Injected: 1\r\n\r\n"); reply.Get("CSeq") != "1 X-Injected: 1" {
		t.Errorf("got %v", reply.Header)
	}
	if s.sessions() != 0 {
		t.Errorf("%d sessions were left behind", s.sessions())
	}
}

func TestSessionBelongsToItsAddress(t *testing.T) {
	s := newStage(t, Options{})
	v, _ := rtsptest.Watch(t, s.url, "udp")
	other, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}).Dial("tcp", v.Conn.RemoteAddr().String())
	if err != nil {
		t.Skip(err)
	}
	defer other.Close()
	_, _ = other.Write([]byte("TEARDOWN /one RTSP/1.0\r\nCSeq: 1\r\nSession: " + v.Session + "\r\n\r\n"))
	if reply, err := wire.ReadMessage(bufio.NewReader(other)); err != nil || reply.Status != 454 {
		t.Errorf("got %v, %v", reply, err)
	}

	v.Close()
	again := rtsptest.Dial(t, s.url)
	again.Session = v.Session
	again.OK("TEARDOWN")
}

func TestTimeouts(t *testing.T) {
	const timeout = time.Second
	for name, keepAlive := range map[string]func(*stage, *rtsptest.Viewer){
		"OPTIONS":          func(_ *stage, v *rtsptest.Viewer) { v.OK("OPTIONS") },
		"GET_PARAMETER":    func(_ *stage, v *rtsptest.Viewer) { v.OK("GET_PARAMETER") },
		"SET_PARAMETER":    func(_ *stage, v *rtsptest.Viewer) { v.OK("SET_PARAMETER") },
		"interleaved RTCP": func(_ *stage, v *rtsptest.Viewer) { _, _ = v.Conn.Write([]byte("$\x01\x00\x02hi")) },
		"RTCP over UDP":    func(s *stage, _ *rtsptest.Viewer) { defer s.lock()(); s.heard = time.Now() },
		"paused, silent":   nil,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newStage(t, Options{Timeout: timeout})
			v, _ := rtsptest.Watch(t, s.url, "udp")
			if keepAlive == nil {
				v.OK("PAUSE")
			}
			for began := time.Now(); time.Since(began) < timeout*3/2; time.Sleep(timeout / 20) {
				if keepAlive != nil {
					keepAlive(s, v)
				}
			}
			v.OK("PLAY")
			rtsptest.Eventually(t, "the silent session ends", func() bool { return s.sessions() == 0 })
		})
	}
}

func FuzzDialects(f *testing.F) {
	f.Add([]byte("PLAY rtsp://h/a?playseek=20260510101400-/trackID=0 RTSP/1.0\nRange: npt=0:01:02.5-end\nx-Timeshift_Range\n\n"))
	f.Add([]byte("SETUP /a?shift=1h RTSP/1.0\r\nTransport: MP2T/TCP;interleaved=0-1,RTP/AVP;destination=1.2.3.4:5\r\nRange: clock=20260510T101400Z-\r\n\r\n"))
	f.Add([]byte("RTSP/1.0 200 OK\r\nRTP-Info: url=a;rtptime=1\r\nContent-Length: 21\r\n\r\nm=video 0 RTP/AVP 33\n"))
	f.Fuzz(func(t *testing.T, text []byte) {
		m, _ := wire.ReadMessage(bufio.NewReader(bytes.NewReader(text)))
		target, _ := parseTarget(m.URL, nil)
		from, to, _ := wire.ParseRange(m.Header.Get("Range"))
		for _, at := range []time.Time{target.from.Time, target.until, from.Time, to.Time} {
			if !at.IsZero() && !time.Unix(0, at.UnixNano()).Equal(at) {
				t.Errorf("%v does not fit the cache's clock", at)
			}
		}
		for _, o := range wire.ParseOffers(m.Header.Get("Transport")) {
			if o.Usable && (o.Interleaved || o.ClientPorts != nil) {
				acceptance(o, transportOf(o, &connection{}, 0), 0, 0)
			}
		}
		if echo := wire.NewReply(200).With("Content-Base", target.url).Bytes(m.Header.Get("CSeq")); bytes.Count(echo, []byte("\n")) > 4 {
			t.Errorf("text broke out of its line: %q", echo)
		}
	})
}
