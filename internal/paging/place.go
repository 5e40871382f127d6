package paging

// offsetLimit is where GitLab can refuse to go on: it answers 405 for a page that
// ends past this row, however few rows the list has.
const offsetLimit = 50_000

// place knows where in the list a walk is, and which page to ask for there.
type place struct {
	PerPage int `json:"per_page"`
	// Overlapping is set while each page is made to start with an item that has been passed.
	Overlapping bool `json:"may_overlap,omitzero"`
	// ByOffset is set when Row counts. Otherwise Keyset has the parameters of the
	// next request, and is empty at the start.
	ByOffset bool              `json:"offset,omitzero"`
	Row      int               `json:"row,omitzero"`
	Keyset   map[string]string `json:"keyset,omitempty"`

	largestSize int
	gaps        int // how often a page has failed to join
	ended       bool
}

// pageFrom returns the page to read when row is thought to be the first unread one.
func (p *place) pageFrom(row int) pageRequest {
	switch {
	case !p.ByOffset:
		return pageRequest{size: p.PerPage, keyset: p.Keyset}
	case p.Overlapping:
		return p.pageAcross(row)
	}
	return pageHolding(row, p.PerPage)
}

func pageHolding(row, size int) pageRequest { return pageRequest{size: size, number: row/size + 1} }

// pageAcross returns the page that reaches furthest among those that start before row.
// Where rows keep moving back, the overlap grows from one row to a sixth of a page.
func (p *place) pageAcross(row int) pageRequest {
	from := max(row-min(1<<min(p.gaps, 4), max(p.largestSize/6, 1)), 0)
	best := pageHolding(from, p.largestSize)
	for size := p.largestSize - 1; from+size > best.endRow(); size-- {
		page := pageHolding(from, size)
		if page.endRow() > best.endRow() && (page.endRow() <= offsetLimit || row >= offsetLimit) {
			best = page
		}
	}
	return best
}

// learnSize corrects the size of a page to the one that the server used, and reports
// whether that is known to be the one that was asked for.
func (p *place) learnSize(r *reply) (honoured bool) {
	rows := len(r.keys)
	switch {
	case r.statedSize != 0 && r.statedSize != r.size:
		r.size, p.PerPage = r.statedSize, r.statedSize
	case rows == r.size || rows < r.size && r.next.number == 0:
		return r.statedSize != 0
	case rows == p.PerPage:
		r.size = rows // The server goes by the number of the page alone.
	}
	return false
}

// advance moves past the first rows of a page.
func (p *place) advance(r *reply, rows int) {
	switch cut := rows < len(r.keys); {
	case cut && !p.ByOffset && r.next.number == 0:
		// The same page again; the keys tell where to go on.
	case cut:
		p.ByOffset, p.Row = true, r.firstRow()+rows
	case r.next.keyset != nil:
		p.ByOffset, p.Row, p.Keyset = false, 0, r.next.keyset
	case r.next.number > 0:
		p.ByOffset, p.Row = true, (r.next.number-1)*r.size
	default:
		p.ended = true
	}
}

// search is the state of a search for a page that joins.
//
// A sign of moved rows can be a false alarm that never stops, as when the client keeps
// deleting in another project. So once a search has found that nothing slipped, the next
// one crosses the boundary with an overlapping page, or failing that disregards deletes.
type search struct {
	step                 int // the length of the last step back, or 0 before the first
	cross, ignoreDeletes bool
}

// stepBack returns the page to try after r, which did not join. It goes further each
// time, but not before the earliest row that can be unread.
func (p *place) stepBack(r *reply, s *search, earliest, deletes int) pageRequest {
	if s.step > 0 {
		s.step = min(2*s.step+8, maxRow)
	} else if p.gaps, s.step = p.gaps+1, 1; p.Overlapping {
		if p.gaps == 1 && r.number == 2 && r.next.number == 0 {
			// A last page cannot show that the server merely echoes the size. The first can.
			return pageRequest{size: r.size, number: 1}
		}
		s.step += min(deletes, MaxPerPage) // A loop that deletes what it reads moves the rows this far.
	}
	row := max(r.firstRow()-s.step, earliest)
	if s.cross {
		return p.pageAcross(row)
	}
	return p.pageFrom(row)
}
