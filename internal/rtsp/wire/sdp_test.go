package wire

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestOtherPeoplesSDP(t *testing.T) {
	data := os.Getenv("TSPROXY_TESTDATA")
	if data == "" {
		t.Skip("TSPROXY_TESTDATA is not set")
	}
	for file, want := range map[string]string{
		"camera-no-session-section": "H264", "hikvision-playback": "H264 G7221 archive",
		"iptv-multicast": "MP2T archive", "satip-dvbc": "MP2T",
	} {
		body, err := os.ReadFile(filepath.Join(data, "sdp", file+".sdp"))
		if err != nil {
			t.Fatal(err)
		}
		d, err := ParseSDP(body)
		var got []string
		for _, track := range d.Tracks {
			got = append(got, track.Encoding)
		}
		if d.Archive {
			got = append(got, "archive")
		}
		if err != nil || strings.Join(got, " ") != want {
			t.Errorf("%s: %v, %v; want %s", file, got, err, want)
		}
	}
}

// summary lists each track's kind, encoding, clock rate and payload types.
func summary(d Description) string {
	var tracks []string
	for _, t := range d.Tracks {
		tracks = append(tracks, fmt.Sprintf("%s %s/%d %v", t.Kind, t.Encoding, t.ClockRate, t.PayloadTypes()))
	}
	return strings.Join(tracks, ", ")
}

func TestOddSDP(t *testing.T) {
	const (
		video, h264 = "m=video 0 RTP/AVP 96\na=rtpmap:96 H264/90000\n", "video H264/90000 [96]"
		audio, pcmu = "m=audio 0 RTP/AVP 0\n", "audio PCMU/8000 [0]"
		mp2t        = "video MP2T/90000 [33]"
	)
	for name, tc := range map[string]struct{ sdp, want, note string }{
		"malformed session lines":     {"v=7\no=- 1 3FA0 IP\nc=\nc=IN \nt=now\nb=lots\nz\n" + video, h264, ""},
		"lines out of order":          {video + "v=0\ns=late\nt=0 0\n", h264, ""},
		"text that is no SDP line":    {"Hello\n\n" + video + "<br>\n=\n", h264, ""},
		"byte-order mark and NUL":     {"\ufeff" + video + "\x00", h264, ""},
		"bare carriage returns":       {strings.ReplaceAll(video, "\n", "\r"), h264, ""},
		"spaces and capitals":         {"  m=Video  0/2 RTP/AVP 96 \na=RTPMAP: 96\th264/90000 \n", h264, ""},
		"plain UDP":                   {"m=video 1234 udp MP2T\n", mp2t, ""},
		"no format in the m= line":    {"m=video 0 RTP/AVP\na=rtpmap:96 H264/90000\n", h264, ""},
		"no clock rate":               {"m=audio 0 RTP/AVP 97\na=rtpmap:97 AMR\n", "audio AMR/8000 [97]", "clock rate"},
		"rtpmap of another number":    {"m=video 0 RTP/AVP 96\na=rtpmap:35 H264/90000\n", h264, "another number"},
		"a medium that is unreadable": {"m=application 0 RTP/AVP smart/1/90000\nm=\n" + video, h264, "cannot be read"},
		"an encrypted medium":         {"m=audio 0 RTP/SAVPF 0\n" + video, h264, "encrypted"},
		"FEC and retransmission":      {"m=video 0 RTP/AVP 97 33 98\na=rtpmap:97 ulpfec/90000\na=rtpmap:98 rtx/90000\na=fmtp:98 apt=33\n", mp2t, "formats are left out"},
		"a medium of FEC":             {video + "m=application 0 RTP/AVP 99\na=rtpmap:99 vnd.dvb.iptv.alfec-base/90000\n", h264, "medium of FEC"},
		"too many tracks":             {"m=text 0 RTP/AVP 98\n" + strings.Repeat(audio, 9) + video, strings.Repeat(pcmu+", ", 7) + h264, "11 tracks"},
	} {
		t.Run(name, func(t *testing.T) {
			s, err := ParseSDP([]byte(tc.sdp))
			notes := strings.Join(s.Notes, "; ")
			if err != nil || summary(s.Description) != tc.want || !strings.Contains(notes, tc.note) || tc.note == "" && notes != "" {
				t.Errorf("got %s, %v, with notes %q; want %s and a note of %q", summary(s.Description), err, notes, tc.want, tc.note)
			}
			if text, _ := FormatDescription(s.Description, "one", netip.IPv6Loopback()); regexp.MustCompile(`fec|rtx|apt`).Match(text) {
				t.Errorf("viewers get %s", text)
			}
		})
	}
}

func TestSDPSaysWhereMulticastIs(t *testing.T) {
	s, err := ParseSDP([]byte("c=IN IP4 232.1.1.1/16\na=source-filter: incl IN IP4 232.1.1.1 192.0.2.1\nm=video 5000/2 RAW/RAW/UDP 33\n"))
	if got := fmt.Sprint(s.Media); err != nil || got != "[{ true 232.1.1.1 5000 [192.0.2.1]}]" {
		t.Errorf("got %s, %v", got, err)
	}
}

// Whatever is read, a peer finds the same tracks in the SDP that is written from it.
func FuzzSDP(f *testing.F) {
	f.Add("m=video 0 RTP/AVP 96\na=rtpmap:96 /1")
	f.Add("v=0\r\nc=IN IP4 239.1.1.1/1\r\na=range:npt=0-9\r\nm=video 2 RTP/AVP 96 97\r\na=rtpmap:96 H264\r\na=fmtp:96 a=b\r\na=rtpmap:97 rtx/1\r\nb=AS:1\r\n")
	f.Add(strings.Repeat("m=audio 0 udp 0\na=lang:en\n", 10))
	f.Fuzz(func(t *testing.T, text string) {
		s, err := ParseSDP([]byte(text))
		if err != nil {
			return
		}
		if len(s.Tracks) > MaxTracks || len(s.Media) != len(s.Tracks) {
			t.Fatalf("%d tracks and %d media", len(s.Tracks), len(s.Media))
		}
		written, err := FormatDescription(s.Description, "one", netip.IPv6Loopback())
		if err != nil {
			t.Fatal(err)
		}
		if again, err := ParseSDP(written); err != nil || !again.SameTracks(s.Description) {
			t.Errorf("%s was written as %q, and read as %s, %v", summary(s.Description), written, summary(again.Description), err)
		}
	})
}
