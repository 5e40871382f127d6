package paging

// joins reports whether s starts at or before the first unread item. Either its row
// shows that, or its first item does.
func (w *walker[T]) joins(s *snapshot[T], unread int) bool {
	return s.firstRow() <= unread || len(s.keys) > 0 && w.passed(s.keys[0])
}

// firstUnreadRow is the earliest row that may have held an unread item when s was
// read. It is 0 when only ids can tell.
func (w *walker[T]) firstUnreadRow(s *snapshot[T], back stepsBack) int {
	row, counted := w.at.Row, w.at.Total != nil && s.total != nil
	if counted {
		left := max(s.mostRows, w.mostRows()) - w.rowsPassed
		row = max(min(row, *s.total-left), 0)
	}
	switch {
	case counted && w.countProves():
		return row
	case w.idsProve():
		return 0
	}

	// There is no proof, so go by the signs: the total, and this client's deletes.
	switch deletes := w.ownDeletes(s); {
	case deletes == 0, back.inVain && !w.last.honoured:
		return row
	case counted && w.Key == nil:
		return row // The total is the better guess, and a wrong one can repeat items.
	case !counted && w.ordered():
		return 0 // One delete can take many rows, as a pipeline takes its jobs.
	default:
		return max(min(row, w.at.Row-deletes), 0) // Additions can hide deletes from the total.
	}
}

// countProves reports whether a total can prove that the next page joins.
func (w *walker[T]) countProves() bool {
	return w.at.Total != nil && w.ordered() && w.order() == NewestFirst && !w.Volatile
}

// idsProve reports whether the next page can be made to start with a passed item.
func (w *walker[T]) idsProve() bool {
	return w.at.MayOverlap && (w.ordered() || len(w.at.Recent) > 0)
}

// mostRows is the rows that have been passed plus those that the last total left
// unread. It says nothing of earlier times, so a page is judged by the value that
// it had when that page was requested.
func (w *walker[T]) mostRows() int {
	if w.at.Total == nil {
		return maxRow
	}
	return w.rowsPassed + *w.at.Total - w.at.Row
}

// ownDeletes is the most deletes that this client can have made between s and the
// last page, which can have been read in either order.
func (w *walker[T]) ownDeletes(s *snapshot[T]) int {
	if w.at.Deletes == nil {
		return 0
	}
	after := s.deletesAfter
	if w.last != nil {
		after = max(after, w.last.deletesAfter)
	}
	return int(min(after-min(s.deletesBefore, *w.at.Deletes), maxRow))
}

// stepsBack is the search for a page that joins.
type stepsBack struct {
	rows   int  // the length of the last step, or 0 before the first
	inVain bool // an earlier search at this place found that nothing had slipped
}

// stepBack returns the page to try after s, which did not join.
func (w *walker[T]) stepBack(s *snapshot[T], unread int, back *stepsBack) pageRequest {
	if back.rows > 0 {
		back.rows = min(2*back.rows+8, maxRow)
	} else if w.gaps, back.rows = w.gaps+1, 1; w.idsProve() {
		// A loop that deletes what it reads has moved the rows by just this much.
		back.rows += min(w.ownDeletes(s), MaxPerPage)
	}
	row := max(s.firstRow()-back.rows, unread)
	if back.inVain && w.last.honoured {
		return pageAcross(row, w.overlap(), w.largestSize())
	}
	return w.pageFrom(row)
}
