package front

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"
)

// h2 is a client that sends only the frames that it is told to.
type h2 struct {
	*http2.Framer
	t    *testing.T
	next uint32
}

func dialH2(t *testing.T, addr string, settings ...http2.Setting) *h2 {
	t.Helper()
	conn := secure(t, dial(t, addr, ""), "h2", http2.ClientPreface)
	c := &h2{Framer: http2.NewFramer(conn, conn), t: t, next: 1}
	c.ReadMetaHeaders = hpack.NewDecoder(4096, nil)
	must(t, c.WriteSettings(settings...))
	return c
}

// open sends a request's header. Fields are names and values; one that starts with a colon replaces ours.
func (c *h2) open(withBody bool, fields ...string) (stream uint32) {
	all := []string{":method", "GET", ":scheme", "https", ":authority", "a", ":path", "/"}
	for field := range slices.Chunk(fields, 2) {
		if i := slices.Index(all, field[0]); i >= 0 && field[0][0] == ':' {
			all[i+1] = field[1]
		} else {
			all = append(all, field...)
		}
	}
	var block bytes.Buffer
	for field := range slices.Chunk(all, 2) {
		must(c.t, hpack.NewEncoder(&block).WriteField(hpack.HeaderField{Name: field[0], Value: field[1], Sensitive: true}))
	}
	stream, c.next = c.next, c.next+2
	part := block.Next(frameBytes)
	must(c.t, c.WriteHeaders(http2.HeadersFrameParam{StreamID: stream, BlockFragment: part, EndStream: !withBody, EndHeaders: block.Len() == 0}))
	for block.Len() > 0 {
		part = block.Next(frameBytes)
		_ = c.WriteContinuation(stream, block.Len() == 0, part) // The server may have had enough.
	}
	return stream
}

// answer is how a stream ends: with its status and body, "reset" or "closed".
func (c *h2) answer(stream uint32) (text string) {
	for {
		frame, err := c.ReadFrame()
		if errors.Is(err, os.ErrDeadlineExceeded) {
			c.t.Fatal(err)
		} else if err != nil {
			return "closed"
		} else if frame.Header().StreamID != stream {
			continue
		}
		switch f := frame.(type) {
		case *http2.RSTStreamFrame:
			return "reset"
		case *http2.MetaHeadersFrame:
			text = f.PseudoValue("status") + " "
		case *http2.DataFrame:
			text += string(f.Data())
		}
		if frame.Header().Flags.Has(http2.FlagDataEndStream) {
			return text
		}
	}
}

func (c *h2) expect(stream uint32, want string) {
	c.t.Helper()
	if got := c.answer(stream); !strings.HasPrefix(got, want) {
		c.t.Errorf("stream %d ended with %.80q, want %q", stream, got, want)
	}
}

func shortStall() Limits {
	limits := DefaultLimits(10)
	limits.Stall = 200 * time.Millisecond
	return limits
}

func TestAStreamLooksLikeAnyRequest(t *testing.T) {
	addr := startTLS(t, DefaultLimits(10), func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, r.Header["Cookie"], r.Body == http.NoBody)
	})
	c := dialH2(t, addr)
	c.expect(c.open(false, "cookie", "_ga=1", "cookie", "sid=2"), "200 [_ga=1; sid=2] true")
	for field, value := range map[string]string{":path": "/a b", ":method": "GET /a", ":authority": "a/b"} {
		c.expect(c.open(false, field, value), "400")
	}
}

func TestAStreamsHeaderHasALimit(t *testing.T) {
	addr := startTLS(t, DefaultLimits(10), nothing)
	for kibibytes, want := range map[int]string{60: "200", 66: "431", 1000: "closed"} {
		c := dialH2(t, addr)
		c.expect(c.open(false, slices.Repeat([]string{"cookie", strings.Repeat("a", 1024-len("cookie")-32)}, kibibytes)...), want)
	}
}

func TestAnUnfinishedHeaderCountsAsIdle(t *testing.T) {
	limits := DefaultLimits(10)
	limits.Idle = 200 * time.Millisecond
	addr := startTLS(t, limits, nothing)
	idle, unfinished := dialH2(t, addr), dialH2(t, addr)
	must(t, unfinished.WriteHeaders(http2.HeadersFrameParam{StreamID: 1, BlockFragment: []byte{0x82}}))
	idle.expect(1, "closed")
	unfinished.expect(1, "closed")
}

func TestAStreamThatIsGrantedNoWindowIsCutOff(t *testing.T) {
	// The smaller is still in the server's buffer when the handler returns.
	for _, size := range []int{10, 1 << 20} {
		addr := startTLS(t, shortStall(), func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, size)) })
		c := dialH2(t, addr, http2.Setting{ID: http2.SettingInitialWindowSize, Val: 0})
		c.expect(c.open(false), "reset")
	}
}

func TestAStreamWhoseUploadStallsIsCutOff(t *testing.T) {
	addr := startTLS(t, shortStall(), func(w http.ResponseWriter, r *http.Request) {
		_, err := io.Copy(io.Discard, r.Body)
		fmt.Fprint(w, errors.Is(err, os.ErrDeadlineExceeded))
	})
	c := dialH2(t, addr)
	c.expect(c.open(true, ":method", "POST"), "200 true")
}

func TestASlowAppIsNotAStalledStream(t *testing.T) {
	limits := DefaultLimits(10)
	limits.Stall = 500 * time.Millisecond
	addr := startTLS(t, limits, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.CopyN(w, r.Body, 1)
		_ = http.NewResponseController(w).Flush()
		<-time.After(2 * limits.Stall)
		_, _ = io.Copy(w, r.Body)
	})
	c := dialH2(t, addr)
	stream := c.open(true, ":method", "POST")
	must(t, c.WriteData(stream, false, []byte("ab")))
	defer time.AfterFunc(2*limits.Stall, func() { _ = c.WriteData(stream, true, []byte("c")) }).Stop()
	c.expect(stream, "200 abc")
}

func TestStreamsHaveLimits(t *testing.T) {
	for connections, want := range map[int]string{3: "503", 1000: "reset"} {
		entered := make(chan struct{}, maxStreams)
		addr := startTLS(t, DefaultLimits(connections), func(_ http.ResponseWriter, r *http.Request) {
			entered <- struct{}{}
			<-r.Context().Done()
		})
		c := dialH2(t, addr, http2.Setting{ID: http2.SettingInitialWindowSize, Val: 0})
		for range min(connections, maxStreams) {
			c.open(false)
			<-entered
		}
		c.expect(c.open(false), want)
	}
}
