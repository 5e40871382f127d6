package feed

import (
	"context"

	"github.com/gitlabci/gitlabci/internal/paging"
)

// maxItems bounds one Read.
const maxItems = 1000

// batch is what one Read returns.
type batch[T any] struct {
	items []T
	index map[int64]int // of items, by id
}

func newBatch[T any]() batch[T] { return batch[T]{items: []T{}, index: map[int64]int{}} }

// full is true with less room than a page, since a list would go on in pages of that size.
func (b *batch[T]) full() bool { return maxItems-len(b.items) < paging.MaxPerPage }

// walk reads a list from its cursor, and adds the items that are new, until the list ends
// or the batch has maxItems. visit gets the items of each page, whether new or not.
func (b *batch[T]) walk(ctx context.Context, list *paging.List[T], cursor string, isNew func(T) bool, visit func([]T, paging.Progress)) error {
	list.Options = paging.Options{Cursor: cursor, Limit: maxItems - len(b.items)}
	var page []T
	belongs := list.Admit
	list.Admit = func(item T) bool { // Limit counts only what this lets through.
		if belongs != nil && !belongs(item) {
			return false
		}
		page = append(page, item)
		return isNew(item)
	}
	return list.Walk(ctx, func(changed []T, progress paging.Progress) bool {
		visit(page, progress)
		page = page[:0]
		for _, item := range changed {
			id, _ := list.Key(item)
			b.add(id, item)
		}
		return true
	})
}

// add keeps only the later state of an item that two passes return.
func (b *batch[T]) add(id int64, item T) {
	if i, again := b.index[id]; again {
		b.items[i] = item
		return
	}
	b.index[id] = len(b.items)
	b.items = append(b.items, item)
}
