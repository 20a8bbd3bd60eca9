GO      ?= go
GOTEST  ?= $(GO) test
PREFIX  ?= /usr/local
BINARY  := bin/tsproxy

# $(call need,COMMAND...,WHAT TO INSTALL)
need = @for c in $(1); do command -v $$c >/dev/null || { echo "$@ needs $$c; on Debian, install $(2)" >&2; exit 1; }; done
root = @[ "$$(id -u)" = 0 ] || { echo "$@ needs root" >&2; exit 1; }

GSTREAMER := gstreamer1.0-tools gstreamer1.0-plugins-good gstreamer1.0-plugins-bad gstreamer1.0-libav \
	python3-gi gir1.2-gstreamer-1.0 gir1.2-gst-rtsp-server-1.0
python = @/usr/bin/python3 -c 'import gi; gi.require_version("GstRtspServer", "1.0")' 2>/dev/null || \
	{ echo "$@ needs GStreamer for Python; on Debian, install $(GSTREAMER)" >&2; exit 1; }

.PHONY: build demo install dist test test-real-time test-computing test-api test-players test-net test-loop test-browser test-packaging soak bench lint clean

build:
	CGO_ENABLED=0 $(GO) build -trimpath -o $(BINARY) ./cmd/tsproxy

demo: build
	$(BINARY) demo

install: build
	install -d $(DESTDIR)$(PREFIX)/bin
	install -m 755 $(BINARY) $(DESTDIR)$(PREFIX)/bin/tsproxy

dist:
	$(call need,dpkg-deb,dpkg)
	packaging/dist.sh

# Tests that play media in real time mostly sleep, so they overlap. The packages that only
# compute run beside them at the lowest priority, where they cannot make a packet late.
COMPUTING = $(SIMULATIONS) ./internal/normalise ./cache ./epg ./verdict
# The race detector would make these take a quarter of an hour.
SIMULATIONS := ./plan/... ./internal/study/... ./internal/node/core

test:
ifeq ($(filter -race,$(GOTEST) $(GOFLAGS)),)
	@$(MAKE) --no-print-directory -k -j2 test-real-time test-computing
else # Under the race detector, the tests of clusters need the cores to themselves.
	@$(GOTEST) -p 1 $(filter-out $(shell $(GO) list $(SIMULATIONS)),$(shell $(GO) list ./...))
	$(filter-out -race,$(GOTEST)) $(SIMULATIONS)
endif

test-real-time:
	@$(GOTEST) -p 3 $(or $(filter-out $(shell $(GO) list $(COMPUTING)),$(shell $(GO) list ./...)),./...)

test-computing:
	@nice -n 19 env $(GOTEST) -p 2 $(COMPUTING)

test-api:
	api/api.sh check

test-players:
	$(call need,ffmpeg mpv vlc gst-launch-1.0,ffmpeg mpv vlc-bin vlc-plugin-base $(GSTREAMER))
	$(python)
	$(GOTEST) -p 1 -tags players ./internal/origin
	$(GOTEST) -tags players -run '^TestPlayers' ./cmd/tsproxy/internal/e2e

test-net:
	$(root)
	$(call need,ip tc nft unshare nsenter setpriv ffmpeg mpv gst-launch-1.0,iproute2 nftables util-linux ffmpeg mpv $(GSTREAMER))
	$(python)
	$(GOTEST) -tags netns -run '^TestNet' ./cmd/tsproxy/internal/e2e ./internal/rtsp/client

# Plays an evening twice, in real time.
test-loop:
	$(GOTEST) -tags loop -run '^TestLoop' ./cmd/tsproxy/internal/e2e

test-browser:
	$(call need,chromium promtool npm,chromium prometheus npm)
	npm install --silent --no-audit --no-fund --ignore-scripts --prefix bin/npm hls.js@1.7.5
	HLS_JS=$(CURDIR)/bin/npm/node_modules/hls.js/dist/hls.min.js $(GOTEST) -tags browser ./cmd/tsproxy/internal/admin

test-packaging:
	$(call need,dpkg-deb git,dpkg git)
	$(GOTEST) -tags packaging ./packaging

soak:
	$(GOTEST) -tags soak -count 1 -timeout 20m -v -run '^TestSoak$$' ./cmd/tsproxy/internal/e2e

# make bench MEDIAMTX=path ZLMEDIAKIT=path RTP2HTTPD=path measures those executables too.
bench: build
	$(BINARY) bench suite $(if $(MEDIAMTX),--mediamtx $(MEDIAMTX)) $(if $(ZLMEDIAKIT),--zlmediakit $(ZLMEDIAKIT)) $(if $(RTP2HTTPD),--rtp2httpd $(RTP2HTTPD))

lint:
	$(call need,golangci-lint,golangci-lint v2.15.0 with go install)
	$(GO) vet ./...
	golangci-lint run ./...

clean:
	rm -rf bin dist
