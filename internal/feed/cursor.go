package feed

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
)

// cursorPrefix is the version of the format. Users store cursors, so every version
// that was released must stay readable.
const cursorPrefix = "glch1."

// position is how far a feed has been read. As JSON it is the body of a cursor.
type position struct {
	Feed int64 `json:"feed"`
	window
	// Pass is nil between passes.
	Pass *pass `json:"pass,omitzero"`
}

// window is what a pass reads: the items updated at or after Since, except for the
// states in Known, which have been returned before.
type window struct {
	start
	Known marks `json:"known,omitempty"`
}

// pass is a pass that is under way.
type pass struct {
	// List is the index of the list that is being read, and Page is its own cursor.
	List int    `json:"list,omitzero"`
	Page string `json:"page,omitempty"`
	// Next is the window of the next pass, which gains marks as this one goes on.
	Next window `json:"next"`
}

// marks has eight bytes for each mark, which is shorter than a list of numbers.
type marks []byte

const markSize = 8

func (m *marks) add(mark int64) { *m = binary.BigEndian.AppendUint64(*m, uint64(mark)) }

func (m *marks) set() map[int64]bool {
	set := map[int64]bool{}
	for mark := range slices.Chunk(*m, markSize) {
		set[int64(binary.BigEndian.Uint64(mark))] = true
	}
	return set
}

// start is where a call of Read begins.
func (f *Feed[T]) start(cursor string, since time.Time) (position, error) {
	if cursor == "" {
		return position{Feed: f.Key, window: window{start: start{Since: since.UTC()}}}, checkSince(since)
	}
	var at position
	damaged := errs.Invalid("Cursor is not a PipelineChanges.Next from Changes, or is damaged")
	switch {
	case !paging.Unpack(cursorPrefix, cursor, &at) || len(at.Known)%markSize != 0:
		return at, damaged
	case at.Feed != f.Key:
		return at, errs.Invalid("Cursor comes from another project, or IncludeChildren differs")
	case at.Pass != nil && (at.Pass.List < 0 || at.Pass.List >= len(f.Lists) || len(at.Pass.Next.Known)%markSize != 0):
		return at, damaged
	}
	return at, nil
}
