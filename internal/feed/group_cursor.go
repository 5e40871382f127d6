package feed

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
)

// groupCursorPrefix is the version of the format, which must stay readable.
const groupCursorPrefix = "glgc1."

// groupPosition is how far a group has been read. As JSON it is the body of a cursor.
type groupPosition struct {
	Group int64 `json:"group"`
	start
	// Known has the states that a pass may meet again, in big-endian binary.
	Known []byte `json:"known,omitempty"`
	// Pass is nil between passes.
	Pass *groupPass `json:"pass,omitzero"`
}

type groupPass struct {
	// List is the list that is being read, and Page is its own cursor. All lists before
	// it have been read.
	List ListID `json:"list"`
	Page string `json:"page,omitempty"`
	Next start  `json:"next"`
}

// state is the last state of an item that was returned. Updated is in Unix milliseconds.
type state struct{ ID, Updated, Mark int64 }

const stateSize = 24

// states are kept by id.
type states map[int64]state

func (s states) newest() (newest time.Time) {
	for _, known := range s {
		newest = later(newest, time.UnixMilli(known.Updated))
	}
	return newest
}

func (s states) forgetBefore(since time.Time) {
	maps.DeleteFunc(s, func(_ int64, known state) bool { return known.Updated < since.UnixMilli() })
}

func (p groupPosition) pack(known states) string {
	p.Known = nil
	for _, id := range slices.Sorted(maps.Keys(known)) {
		p.Known, _ = binary.Append(p.Known, binary.BigEndian, known[id]) // A state has a fixed size.
	}
	return paging.Pack(groupCursorPrefix, &p)
}

// start is where a call of Read begins.
func (g *Group[T]) start(cursor string, since time.Time) (at groupPosition, known states, err error) {
	known = states{}
	switch {
	case cursor == "":
		return groupPosition{Group: g.Key, start: start{Since: since.UTC()}}, known, checkSince(since)
	case !paging.Unpack(groupCursorPrefix, cursor, &at) || len(at.Known)%stateSize != 0:
		return at, nil, errs.Invalid("Cursor is not a PipelineChanges.Next from GroupChanges, or is damaged")
	case at.Group != g.Key:
		return at, nil, errs.Invalid("Cursor comes from another group, or IncludeChildren differs")
	}
	for encoded := range slices.Chunk(at.Known, stateSize) {
		var s state
		_, _ = binary.Decode(encoded, binary.BigEndian, &s) // The size is right.
		known[s.ID] = s
	}
	return at, known, nil
}
