package dnsupdate

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"
)

const (
	journalName    = "dns-records.json"
	journalVersion = 1
)

type claims map[setID]claim

func (c claims) put(id setID, held claim) {
	if c[id] = held; len(held.Added) == 0 {
		delete(c, id)
	}
}

type journalFile struct {
	Version int            `json:"version"`
	Sets    []journalEntry `json:"sets"`
}

type journalEntry struct {
	setID
	claim
}

// journal keeps our claims across a crash. Its file exists only while there are some.
type journal struct {
	path  string
	lock  *os.File
	saved []byte
}

// openJournal takes a lock, since a second node would take the first one's records for leftovers.
func openJournal(dir string) (*journal, claims, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, nil, err
	}
	lock, err := os.OpenFile(filepath.Join(dir, "dns-records.lock"), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, nil, err
	}
	j := &journal{path: filepath.Join(dir, journalName), lock: lock}
	if err := unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		lock.Close()
		return nil, nil, fmt.Errorf("cannot lock %s (%w); each node that updates DNS needs a state directory of its own", lock.Name(), err)
	}
	held, err := readJournal(dir)
	if err == nil {
		j.saved, err = encode(held)
	}
	if err != nil {
		j.close()
		return nil, nil, err
	}
	return j, held, nil
}

func readJournal(dir string) (claims, error) {
	held, path := claims{}, filepath.Join(dir, journalName)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return held, nil
	} else if err != nil {
		return nil, err
	}
	var file journalFile
	err = json.Unmarshal(text, &file)
	if file.Version > journalVersion {
		return nil, fmt.Errorf("%s has version %d, from a newer DotSlash; this one reads version %d", path, file.Version, journalVersion)
	}
	if err != nil || file.Version != journalVersion || slices.ContainsFunc(file.Sets, journalEntry.damaged) {
		return nil, fmt.Errorf("%s is damaged; remove any rescuer's address from your zones, then delete it", path)
	}
	for _, entry := range file.Sets {
		held.put(entry.setID, entry.claim)
	}
	return held, nil
}

func (e journalEntry) damaged() bool { return !isName(e.Name) || e.Family != ipv4 && e.Family != ipv6 }

func encode(held claims) ([]byte, error) {
	file := journalFile{Version: journalVersion}
	for _, id := range slices.SortedFunc(maps.Keys(held), compareIDs) {
		file.Sets = append(file.Sets, journalEntry{id, held[id]})
	}
	return json.MarshalIndent(file, "", "  ")
}

// save returns once the claims would outlast a power cut.
func (j *journal) save(held claims) error {
	text, err := encode(held)
	if err != nil || bytes.Equal(text, j.saved) {
		return err
	}
	j.saved = nil // A failure leaves either version.
	if len(held) > 0 {
		err = replaceFile(j.path, text)
	} else if err = os.Remove(j.path); errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	if err == nil {
		err = syncDir(filepath.Dir(j.path))
	}
	if err != nil {
		return fmt.Errorf("cannot note DNS records, so none are added: %w", err)
	}
	j.saved = text
	return nil
}

func replaceFile(path string, text []byte) error {
	draft, err := os.OpenFile(path+".new", os.O_CREATE|os.O_TRUNC|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	_, err = draft.Write(text)
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}

func (j *journal) close() {
	// Closing is not enough while a child that has yet to exec shares the descriptor.
	_ = unix.Flock(int(j.lock.Fd()), unix.LOCK_UN)
	j.lock.Close()
}
