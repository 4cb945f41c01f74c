package wire

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func FuzzGreeting(f *testing.F) {
	f.Add([]byte("\x0a5.5.5-10.11.9-MariaDB\x00\x07\x00\x00\x0012345678\x00\xfe\xf7\x2d\x02\x00\xff\x81\x15\x00\x00\x00\x00\x00\x00\x1d\x00\x00\x00901234567890\x00mysql_native_password\x00"))
	f.Fuzz(func(t *testing.T, payload []byte) {
		greeting, err := ParseGreeting(payload)
		if err != nil {
			return
		}
		again, err := ParseGreeting(greeting.Offering(greeting.Caps & CapsFollowed))
		if err != nil || again.Caps != greeting.Caps&CapsFollowed || again.Version != greeting.Version || !bytes.Equal(again.Nonce, greeting.Nonce) {
			t.Fatalf("%+v became %+v, %v", greeting, again, err)
		}
	})
}

// The server must take a login for the same user and schema as we did.
func FuzzLogin(f *testing.F) {
	f.Add([]byte("\x08\x82\x38\x00" + strings.Repeat("\x00", 28) + "app\x00\x02pwnews\x00mysql_native_password\x00\x04\x01k\x01v"))
	f.Add([]byte("\x11app\x00\x02pwnews\x00\x2d\x00mysql_native_password\x00\x00"))
	f.Fuzz(func(t *testing.T, payload []byte) {
		for _, parse := range []func([]byte, Capabilities) (Login, error){ParseLogin, ParseChangeUser} {
			login, err := parse(payload, CapsFollowed)
			if err != nil {
				continue
			}
			again, err := parse(login.Payload(false), CapsFollowed)
			if err != nil || again.User != login.User || again.Schema != login.Schema || again.Collation != login.Collation ||
				!bytes.Equal(again.Auth, login.Auth) || again.HasAttribute("k") != login.HasAttribute("k") {
				t.Fatalf("%+v became %+v, %v", login, again, err)
			}
		}
	})
}

func FuzzExecute(f *testing.F) {
	f.Add([]byte("\x17\x01\x00\x00\x00\x00\x01\x00\x00\x00\x00\x01\x03\x00\x07\x00\x00\x00"), uint16(1))
	f.Fuzz(func(t *testing.T, payload []byte, params uint16) {
		execute, err := ParseExecute(payload, int(params))
		if err != nil || params == 0 {
			return
		}
		types := bytes.Repeat([]byte{3, 0}, int(params))
		again, err := ParseExecute(append(execute.AppendHead(nil, 9, types), execute.Values...), int(params))
		if err != nil || !bytes.Equal(again.Types, types) || !bytes.Equal(again.Options, execute.Options) || !bytes.Equal(again.Values, execute.Values) {
			t.Fatalf("%+v became %+v, %v", execute, again, err)
		}
	})
}

func FuzzError(f *testing.F) {
	f.Add([]byte("\x15\x04#28000Access denied"))
	f.Fuzz(func(t *testing.T, rest []byte) {
		payload := append([]byte{MarkError}, rest...)
		if again := ParseError(payload).Payload(); len(rest) >= 2 && !bytes.Equal(again, payload) {
			t.Fatalf("%q became %q", payload, again)
		}
	})
}

// However a reply arrives, it leaves as it came, and its flags are where the Follower says.
func FuzzReply(f *testing.F) {
	const column = "\x03def\x00\x00\x00\x01n\x00\x0c\x3f\x00\x15\x00\x00\x00\x08\x81\x00\x00\x00\x00"
	for _, caps := range []Capabilities{0, CapDeprecateEOF | CapCacheMetadata} {
		var w Writer
		w.WriteValue([]byte(column), "7", caps, StatusAutocommit, 0)
		f.Add(w.Bytes(), uint8(ExpectResults), uint64(caps))
	}
	f.Add([]byte("\x0c\x00\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00"), uint8(ExpectPrepared), uint64(0))
	f.Fuzz(func(t *testing.T, stream []byte, expect uint8, caps uint64) {
		in, reply := NewReader(iotest.OneByteReader(bytes.NewReader(stream)), 0), Follow(Expect(expect)%(ExpectPrepared+1), Capabilities(caps))
		var out Writer
		var result Result
		for !reply.Done() {
			head, err := in.Peek()
			if err != nil {
				return
			}
			part, err := reply.Step(head)
			if err != nil {
				return
			}
			if part == PartStatus && Status(binary.LittleEndian.Uint16(head.Data[reply.StatusAt:])) != reply.Status {
				t.Fatalf("status %#x is not at %d of %q", reply.Status, reply.StatusAt, head.Data)
			}
			_ = result.add(part, head.Data, reply.Columns)
			expectRenamingUndone(t, head.Data)
			if in.Forward(&out) != nil {
				return
			}
			if sent := out.Bytes(); !SamePackets(sent, slices.Clip(stream[:len(sent)])) {
				t.Fatalf("%q left as %q", stream, sent)
			}
		}
	})
}

func expectRenamingUndone(t *testing.T, payload []byte) {
	if renamed, ok := RenameColumn(payload, "n", "other"); ok {
		if _, ok := RenameColumn(renamed, "other", "n"); !ok {
			t.Fatalf("%q became %q", payload, renamed)
		}
	}
}
