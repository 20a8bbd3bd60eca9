package proxy_test

import (
	"fmt"
	"log"
	"time"

	"github.com/tsproxy/tsproxy/proxy"
	"github.com/tsproxy/tsproxy/verdict"
)

// newsOnly holds the last ten minutes of the news, and passes the rest through.
type newsOnly struct{ reviewed chan<- int64 }

func (newsOnly) Decide(r verdict.Request, _ *verdict.State) verdict.Verdict {
	switch {
	case r.Held:
		return verdict.Verdict{Action: verdict.Serve}
	case r.Channel == "news":
		return verdict.Verdict{Action: verdict.Store, Part: verdict.L2}
	}
	return verdict.Verdict{Action: verdict.Pass}
}

func (p newsOnly) Review(s *verdict.State) (plan verdict.Plan) {
	for _, segment := range s.Segments {
		order := verdict.Order{Segment: segment.ID, Fate: verdict.Slide}
		if segment.Channel == "news" {
			order.Window, order.Part = 10*time.Minute, verdict.L2
		}
		plan.Orders = append(plan.Orders, order)
	}
	select {
	case p.reviewed <- s.Memory:
	default: // a policy must not block
	}
	return plan
}

// A program embeds a node, with a caching policy of its own.
func Example_ownPolicy() {
	reviewed := make(chan int64, 1)
	node, err := proxy.Start(proxy.Config{
		Listen:   "127.0.0.1:0",
		Memory:   256 << 20,
		Channels: []proxy.Channel{{Name: "news", Source: "rtsp://origin.example/news"}}, // dialled at its first viewer
		Policy:   newsOnly{reviewed},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer node.Close()

	fmt.Println("the policy has", <-reviewed>>20, "MiB to share out")
	// Output: the policy has 256 MiB to share out
}
