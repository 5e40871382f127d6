package paging

import "slices"

// passedItems knows which items a walk has gone by. It knows that from the last id if
// the list is in order of id, and otherwise from the keys that it has seen.
type passedItems struct {
	// After is the last id passed, once the list has shown itself to be in
	// order. Recent has the last keys passed that After does not cover.
	After  int64   `json:"after,omitzero"`
	Recent []int64 `json:"recent,omitempty"`
	// Reversed is set when that order is the opposite of the one that the route claims.
	Reversed bool `json:"reversed,omitzero"`

	claimed Order // It becomes Unordered when a page belies it.
	seen    map[int64]bool
}

// ordered reports whether the last id marks the position.
func (p *passedItems) ordered() bool { return p.After != 0 }

// order is the order by id that the list is taken to have.
func (p *passedItems) order() Order {
	if p.Reversed {
		return -p.claimed
	}
	return p.claimed
}

// checkOrder reports whether the ids of a page can mark the position. That takes
// evidence: an older server ignores sort, and trusting it would drop items. Such
// a server may still go by id the other way, which it takes a full page to show.
func (p *passedItems) checkOrder(keys []int64) bool {
	if !p.ordered() && len(keys) == MaxPerPage {
		p.Reversed = (-p.claimed).holdsFor(keys)
	}
	if p.claimed == Unordered || !p.order().holdsFor(keys) {
		p.claimed, p.After = Unordered, 0
		return false
	}
	if n := len(p.Recent); !p.ordered() && len(keys) > 1 && n > 0 && p.order().holdsFor(p.Recent) {
		p.After = p.Recent[n-1] // Pages of one item could not show the order.
	}
	return len(keys) > 1 || p.ordered()
}

// has reports whether the item with this key was passed. One without a key never was.
func (p *passedItems) has(key int64) bool { return key != 0 && (p.seen[key] || p.coveredByAfter(key)) }

func (p *passedItems) coveredByAfter(key int64) bool {
	return p.ordered() && !p.order().follows(key, p.After)
}

func (p *passedItems) add(key int64, inOrder bool) {
	if p.seen[key] = true; inOrder {
		p.After = key
	} else {
		p.Recent = append(p.Recent, key)
	}
}

// trim keeps a cursor short.
func (p *passedItems) trim() {
	p.Recent = slices.DeleteFunc(p.Recent[max(len(p.Recent)-MaxPerPage, 0):], p.coveredByAfter)
}

// rememberOnly forgets all keys but these and the recent ones.
func (p *passedItems) rememberOnly(keys []int64) {
	p.seen = map[int64]bool{}
	for _, key := range slices.Concat(p.Recent, keys) {
		p.seen[key] = true
	}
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
