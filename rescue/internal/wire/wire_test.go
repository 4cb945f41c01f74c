package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"reflect"
	"strings"
	"testing"
)

const (
	goodAsk   = `{"ask":{"stamp_ns":1,"site":{"name":"news","hostnames":["news.example"],"home":{"host":"news.example","port":80}},"parameters":{"ttl_ns":5},"want":1,"linger_ns":7}}`
	goodGrant = `{"grant":{"stamp_ns":1,"name":"blog","capacity":0.5,"address":"192.0.2.1","alias":{"host":"a.test","port":80}}}`
)

func frame(body string) *bytes.Buffer {
	return bytes.NewBuffer(append(binary.BigEndian.AppendUint32(nil, uint32(len(body))), body...))
}

func TestReadTakesOneFrameAndIgnoresNewFields(t *testing.T) {
	stream := frame(strings.Replace(goodAsk, `"want"`, `"later":[1],"want"`, 1))
	stream.WriteString("rest")
	message, err := Read[Message](stream)
	if err != nil || message.Ask.Parameters.TTL != 5 || stream.String() != "rest" {
		t.Fatalf("%+v, %v, left %q", message, err, stream)
	}
}

func TestInvalidMessages(t *testing.T) {
	for _, body := range []string{
		``, `{}`, `[]`, `{"end":{},"grant":{"name":"x"}}`, `{"end":{"reason":"a\u001b[2J"}}`,
		`{"end":{"reason":"` + strings.Repeat("x", maxReason+1) + `"}}`,
		goodAsk + strings.Repeat(" ", maxFrame),
		strings.Replace(goodAsk, `"news"`, `""`, 1),
		strings.Replace(goodAsk, `["news.example"]`, `["News.Example"]`, 1),
		strings.Replace(goodAsk, `["news.example"]`, `["a"`+strings.Repeat(`,"a"`, maxHostnames)+`]`, 1),
		strings.Replace(goodAsk, `"ttl_ns":5`, `"ttl_ns":-5`, 1),
		strings.Replace(goodAsk, `"ttl_ns":5`, `"stale_if_error_ns":-5`, 1),
		strings.Replace(goodAsk, `"ttl_ns":5`, `"in_transactions":"a\u001b"`, 1),
		strings.Replace(goodAsk, `"want":1`, `"onward":{"host":"a.test/x@b.test","port":80}`, 1),
		strings.Replace(goodAsk, `"want":1`, `"want":-1`, 1),
		strings.Replace(goodAsk, `"linger_ns":7`, `"linger_ns":9000000000000`, 1),
		strings.Replace(goodGrant, `a.test`, `a.test/x@b.test`, 1),
		strings.Replace(goodGrant, `0.5`, `1e300`, 1),
	} {
		if _, err := Read[Message](frame(body)); !errors.Is(err, ErrInvalid) {
			t.Errorf("%.120s: got %v", body, err)
		}
	}
}

func TestAnotherVersionIsNamed(t *testing.T) {
	if _, err := Read[Hello](frame(`{"version":2}`)); err == nil || !strings.Contains(err.Error(), "version 1 of the peer protocol, not 2") {
		t.Fatal(err)
	}
}

func TestEndpointURL(t *testing.T) {
	for want, e := range map[string]Endpoint{
		"http://a.test": {false, "a.test", 80}, "https://a.test:80": {true, "a.test", 80},
		"https://[::1]": {true, "::1", 443}, "http://[::1]:443": {false, "::1", 443}, "": {},
	} {
		if got := e.URL(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func FuzzMessage(f *testing.F) {
	for _, seed := range []string{goodAsk, goodGrant, `{"end":{"reason":"calm"}}`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, body string) {
		message, err := Read[Message](frame(body))
		if err != nil {
			return
		}
		var stream bytes.Buffer
		if err := Write(&stream, message); err != nil {
			t.Fatal(err)
		}
		if again, err := Read[Message](&stream); err != nil || !reflect.DeepEqual(again, message) {
			t.Fatalf("%+v came back as %+v, %v", message, again, err)
		}
	})
}
