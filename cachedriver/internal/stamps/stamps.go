// Package stamps records when each table, column and key was last written.
package stamps

import (
	"encoding/binary"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// Slot holds the stamp of whatever names hash to it. So memory is bounded, and a collision costs a
// miss and nothing worse. Slots travel between processes: changing how they are numbered changes
// the formats of stored entries and of the drivers' link.
type Slot uint32

// The slots that no name hashes to.
const (
	Everything Slot = iota // stamped by a write whose reach is unknown; every entry depends on it
	AnyWrite               // stamped by every write, for entries whose sources are unknown
	Schema                 // tables' definitions; every entry depends on it, even with invalidation off
	Access                 // accounts, grants and the server's defaults
	reserved
	// Keys have slots of their own, so that a stream of them never strikes a whole table.
	firstKey  = 3 << 17
	slotCount = 1 << 19
	// A page of stamps is made when one of them is first written.
	pageSize = 64
)

// Named is the slot of a name.
func Named(name string) Slot {
	return reserved + Slot(xxhash.Sum64String(name)%uint64(firstKey-reserved))
}

// Keyed is the slot of a name that holds a row's key.
func Keyed(name string) Slot { return firstKey + Slot(xxhash.Sum64String(name)%(slotCount-firstKey)) }

// Set is a sorted list of distinct slots.
type Set []Slot

// SetOf sorts slots in place.
func SetOf(slots []Slot) Set {
	slices.Sort(slots)
	return slices.Compact(slots)
}

// Add returns the set with these slots in it.
func (s Set) Add(slots ...Slot) Set {
	for _, slot := range slots {
		if at, found := slices.BinarySearch(s, slot); !found {
			s = slices.Insert(s, at, slot)
		}
	}
	return s
}

// SlotSize is the bytes that a slot takes when it is encoded.
const SlotSize = 4

// Append encodes the set.
func (s Set) Append(dst []byte) []byte {
	for _, slot := range s {
		dst = binary.LittleEndian.AppendUint32(dst, uint32(slot))
	}
	return dst
}

// Decode reads what Append wrote.
func Decode(raw []byte) Set {
	slots := make([]Slot, len(raw)/SlotSize)
	for i := range slots {
		slots[i] = Slot(binary.LittleEndian.Uint32(raw[SlotSize*i:]))
	}
	return SetOf(slots)
}

// Has reports whether slot is in the set.
func (s Set) Has(slot Slot) bool {
	_, found := slices.BinarySearch(s, slot)
	return found
}
