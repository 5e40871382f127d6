package paging

// totals tells how far rows may have moved back since the last page, for a walk that
// has no proof by ids.
type totals struct {
	// Total and Deletes are the size of the list, and the least number of deletes that
	// this client had made, when the last page was read.
	Total   *int   `json:"total,omitzero"`
	Deletes *int64 `json:"deletes,omitzero"`

	mostDeletes int64 // the most that it had made
	rowsPassed  int   // each counted once, however often it was read
}

// note takes in an accepted page, of which so many rows had not been passed before.
func (t *totals) note(r *reply, newRows int) {
	t.Total, t.Deletes, t.mostDeletes = r.total, &r.leastDeletes, r.mostDeletes
	t.rowsPassed += max(newRows, 0)
}

// mostRows is the rows that have been passed plus those that the total leaves after row.
// It says nothing of earlier times, so a page is also judged by the value that it had
// when that page was requested.
func (t *totals) mostRows(row int) int {
	if t.Total == nil {
		return maxRow
	}
	return t.rowsPassed + *t.Total - row
}

// movedRow is where row must be in r for all the unread rows to follow it. It reports
// false, and row itself, if either page has no total.
func (t *totals) movedRow(r *reply, row int) (moved int, counted bool) {
	if t.Total == nil || r.total == nil {
		return row, false
	}
	unread := max(r.mostRows, t.mostRows(row)) - t.rowsPassed
	return max(min(row, *r.total-unread), 0), true
}

// ownDeletes is the most deletes that this client can have made between r and the
// last page, which can have been read in either order.
func (t *totals) ownDeletes(r *reply) int {
	if t.Deletes == nil {
		return 0
	}
	return int(min(max(r.mostDeletes, t.mostDeletes)-min(r.leastDeletes, *t.Deletes), maxRow))
}
