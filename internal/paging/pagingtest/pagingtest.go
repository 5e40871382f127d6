// Package pagingtest is a table that is served in pages as GitLab serves one, and that
// a test can change between any two requests.
package pagingtest

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/gitlabci/gitlabci/internal/paging"
)

// Row is an item of the list. As JSON it can stand for a pipeline or a job.
type Row struct {
	ID      int64     `json:"id"`
	Status  string    `json:"status,omitempty"`
	Source  string    `json:"source,omitempty"`
	Updated time.Time `json:"updated_at,omitzero"`
}

// Table is the server's side of a list. Set its fields before the first request.
type Table struct {
	OldestFirst bool
	// MaxCounted is the most rows for which a reply has a total.
	MaxCounted int
	// FixedSize is the size of every page, whatever was asked for. HideSize leaves
	// out the header that tells the size.
	FixedSize int
	HideSize  bool
	// EchoSize puts the size that was asked for in that header, whichever was used.
	EchoSize bool
	// Lag says how many requests ago the table was as the replica that answers has it.
	Lag func(query url.Values) int
	// Now is the clock behind the Date header. Without it there is no such header.
	Now func() time.Time
	// Before runs ahead of each request. It may change the table, and may sleep so
	// that requests overtake each other.
	Before func(query url.Values)

	mu       sync.Mutex
	rows     []Row // by rising id
	lastID   int64
	requests []string
	history  [][]Row // the rows at each request, if there is a Lag
}

// New returns a table with the ids 1 to n, which is counted up to GitLab's limit.
func New(n int) *Table {
	t := &Table{MaxCounted: 10_000}
	t.Add(n, Row{})
	return t
}

// Add appends n copies of row, under new ids.
func (t *Table) Add(n int, row Row) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for range n {
		t.lastID++
		row.ID = t.lastID
		t.rows = append(t.rows, row)
	}
}

// Put stores a row under its own id.
func (t *Table) Put(row Row) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.lastID = max(t.lastID, row.ID)
	if i, found := slices.BinarySearchFunc(t.rows, row.ID, func(r Row, id int64) int { return cmp.Compare(r.ID, id) }); found {
		t.rows[i] = row
	} else {
		t.rows = slices.Insert(t.rows, i, row)
	}
}

// Delete removes the rows with the ids from first to last.
func (t *Table) Delete(first, last int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.rows = slices.DeleteFunc(t.rows, func(r Row) bool { return r.ID >= first && r.ID <= last })
}

// Rows returns the rows in the order in which they are served.
func (t *Table) Rows() []Row {
	t.mu.Lock()
	defer t.mu.Unlock()
	rows := append([]Row{}, t.rows...)
	if !t.OldestFirst {
		slices.Reverse(rows)
	}
	return rows
}

func (t *Table) rowsOnReplica(query url.Values) []Row {
	rows := t.Rows()
	if t.Lag == nil {
		return rows
	}
	lag := t.Lag(query)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.history = append(t.history, rows)
	return slices.Clone(t.history[max(len(t.history)-1-lag, 0)])
}

// Requests returns the queries since it was last called.
func (t *Table) Requests() []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	requests := t.requests
	t.requests = nil
	return requests
}

// Page answers a query by offset or by keyset. It knows the filters status, source
// and updated_after. It fails after so many requests that a walk must be spinning.
func (t *Table) Page(query url.Values) ([]Row, http.Header, error) {
	t.mu.Lock()
	t.requests = append(t.requests, query.Encode())
	spinning := len(t.requests) > 5000
	t.mu.Unlock()
	if spinning {
		return nil, nil, errors.New("the walk does not end")
	}
	if t.Before != nil {
		t.Before(query)
	}

	number := func(name string) int { n, _ := strconv.Atoi(query.Get(name)); return n }
	size, page, before := cmp.Or(t.FixedSize, number("per_page")), max(number("page"), 1), int64(number("cursor"))
	since, _ := time.Parse(time.RFC3339, query.Get("updated_after"))
	status, source := query.Get("status"), query.Get("source")
	rows := slices.DeleteFunc(t.rowsOnReplica(query), func(r Row) bool {
		return status != "" && r.Status != status || r.Source != source || r.Updated.Before(since) || before > 0 && r.ID >= before
	})

	header, more := http.Header{}, page*size < len(rows)
	if t.Now != nil {
		header.Set("Date", t.Now().UTC().Format(http.TimeFormat))
	}
	if query.Has("pagination") {
		if more {
			header.Set("Link", `</?cursor=`+strconv.FormatInt(rows[size-1].ID, 10)+`>; rel="next"`)
		}
	} else {
		setIf := func(due bool, name string, n int) {
			if due {
				header.Set(name, strconv.Itoa(n))
			}
		}
		setIf(more, "X-Next-Page", page+1)
		setIf(!t.HideSize, "X-Per-Page", size)
		setIf(t.EchoSize, "X-Per-Page", number("per_page"))
		setIf(len(rows) <= t.MaxCounted, "X-Total", len(rows))
	}
	rows = rows[min((page-1)*size, len(rows)):min(page*size, len(rows))]
	for i := range rows {
		rows[i].Updated = rows[i].Updated.Truncate(time.Millisecond) // GitLab compares more digits than it shows.
	}
	return rows, header, nil
}

// List describes the table to package paging, in its true order and with these filters.
func (t *Table) List(filters url.Values) *paging.List[Row] {
	list := &paging.List[Row]{
		Traits: paging.Traits{Order: paging.NewestFirst, Volatile: len(filters) > 0},
		Path:   "/rows", Filters: filters.Encode(), Concurrency: 4, Deletes: new(paging.Deletes),
		Key: func(r Row) (int64, bool) { return r.ID, true },
	}
	if t.OldestFirst {
		list.Order = paging.OldestFirst
	}
	list.Fetch = func(_ context.Context, query url.Values, inspect func(http.Header, []byte) error) ([]Row, error) {
		for name := range filters {
			query.Set(name, filters.Get(name))
		}
		rows, header, err := t.Page(query)
		if err != nil {
			return nil, err
		}
		var body []byte
		if list.Key == nil { // Only then is the text looked at.
			body, _ = json.Marshal(rows)
		}
		return rows, inspect(header, body)
	}
	return list
}

// IDs returns the id of each row.
func IDs(rows []Row) []int64 {
	ids := make([]int64, len(rows))
	for i, row := range rows {
		ids[i] = row.ID
	}
	return ids
}

// Dice returns a seeded source of numbers below n, which many goroutines may use.
func Dice(seed uint64) (roll func(n int) int) {
	var mu sync.Mutex
	rng := rand.New(rand.NewPCG(seed, 0))
	return func(n int) int {
		mu.Lock()
		defer mu.Unlock()
		return rng.IntN(n)
	}
}
