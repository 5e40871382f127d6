package paging

import "slices"

// ordered reports whether the last id marks the position.
func (w *walker[T]) ordered() bool { return w.at.After != 0 }

// order is the order by id that the list is taken to have.
func (w *walker[T]) order() Order {
	if w.at.Reversed {
		return -w.Order
	}
	return w.Order
}

func (o Order) follows(key, previous int64) bool {
	return o == NewestFirst && key < previous || o == OldestFirst && key > previous
}

func (o Order) holdsFor(keys []int64) bool {
	for i, key := range keys {
		if key <= 0 || i > 0 && !o.follows(key, keys[i-1]) {
			return false
		}
	}
	return true
}

// checkOrder reports whether the ids of a page can mark the position. That takes
// evidence: an older server ignores sort, and trusting it would drop items. Such
// a server may still go by id the other way, which it takes a full page to show.
func (w *walker[T]) checkOrder(keys []int64) bool {
	if w.Order == Unordered || w.outOfOrder {
		return false
	}
	if !w.ordered() && len(keys) == MaxPerPage {
		w.at.Reversed = (-w.Order).holdsFor(keys)
	}
	if !w.order().holdsFor(keys) {
		w.outOfOrder, w.at.After = true, 0
		return false
	}
	if n := len(w.at.Recent); !w.ordered() && len(keys) > 1 && n > 0 && w.order().holdsFor(w.at.Recent) {
		w.at.After = w.at.Recent[n-1] // Pages of one item could not show the order.
	}
	return len(keys) > 1 || w.ordered()
}

// passed reports whether the walk has gone by the item with this key. An item
// without a key is nobody's twin.
func (w *walker[T]) passed(key int64) bool {
	_, seen := w.seen[key]
	return key != 0 && (seen || w.ordered() && !w.order().follows(key, w.at.After))
}

func (w *walker[T]) pass(key int64, inOrder bool) {
	if key == 0 {
		return
	}
	w.seen[key] = struct{}{}
	w.stall.noteNewItem()
	if inOrder {
		w.at.After = key
	} else if w.Key != nil { // the keys made from text mean nothing to another process
		w.at.Recent = append(w.at.Recent, key)
	}
}

// trimRecent keeps a cursor short.
func (w *walker[T]) trimRecent() {
	w.at.Recent = w.at.Recent[max(len(w.at.Recent)-MaxPerPage, 0):]
	if w.ordered() {
		w.at.Recent = slices.DeleteFunc(w.at.Recent, func(key int64) bool { return !w.order().follows(key, w.at.After) })
	}
}

// rememberOnly keeps memory flat in a keyset list, whose rows do not move.
func (w *walker[T]) rememberOnly(lists ...[]int64) {
	clear(w.seen)
	for _, keys := range lists {
		for _, key := range keys {
			w.seen[key] = struct{}{}
		}
	}
}
