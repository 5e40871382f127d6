package paging

import (
	"maps"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// The most requests in a row that may bring nothing new. GitLab removes the rows
// that the caller may not see after it has cut a keyset page, so those get more.
const (
	maxIdleByOffset = 100
	maxIdleByKeyset = 1000
)

// stallDetector ends a walk that would go on for ever.
type stallDetector struct {
	idle    int   // requests since the walk last got further
	items   int   // passed so far
	closest int64 // of the pages since the last new item, the last id that came closest to it

	// A circle of keyset positions is found in constant memory, by Brent's method.
	mark  map[string]string
	steps int
}

func (d *stallDetector) noteNewItem() { d.idle, d.closest, d.items = 0, 0, d.items+1 }

// noteApproach counts a page of passed items as progress if it ends closer to the
// unread ones, as it does when a cursor is resumed after many inserts.
func (d *stallDetector) noteApproach(lastID int64, order Order) {
	if d.closest == 0 || order.follows(lastID, d.closest) {
		d.idle, d.closest = 0, lastID
	}
}

// check is called for each reply.
func (d *stallDetector) check(path string, size int, next nextPage) error {
	// Inserts can make a walk by offset go over all its rows once more.
	limit := maxIdleByOffset + d.items/size
	if next.keyset != nil {
		if maps.Equal(next.keyset, d.mark) {
			return errs.New(errs.ErrUnexpectedResponse, "GET %s: the links to the next page go round in a circle", path)
		}
		if d.steps++; d.steps&(d.steps-1) == 0 {
			d.mark = next.keyset
		}
		limit = maxIdleByKeyset
	}
	if d.idle++; d.idle > limit {
		return errs.New(errs.ErrUnexpectedResponse, "GET %s: %d pages in a row brought nothing new", path, limit)
	}
	return nil
}
