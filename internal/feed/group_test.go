package feed

import (
	"context"
	"encoding/base64"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/paging/pagingtest"
)

// groupOf has a member for each source. Its survey names those in *surveyed, and is dated
// if the table is.
func groupOf(table *pagingtest.Table, surveyed *[]ListID, sources ...string) *Group[row] {
	f := feedOf(table, sources...)
	return &Group[row]{
		Key: 7, State: f.State, Hidden: func(error) bool { return false },
		List: func(id ListID, since time.Time) *paging.List[row] { return f.Lists[id.Member](since) },
		Survey: func(context.Context, time.Time) (lists []ListID, date string, err error) {
			if table.Now != nil {
				date = table.Now().UTC().Format(http.TimeFormat)
			}
			return *surveyed, date, nil
		},
	}
}

// reading returns a function that makes the next call, and gives its ids and cursor.
func reading(t *testing.T, g *Group[row]) func() ([]int64, string) {
	t.Helper()
	var cursor string
	return func() ([]int64, string) {
		rows, next, _, err := g.Read(t.Context(), cursor, time.Time{})
		require.NoError(t, err)
		cursor = next
		return pagingtest.IDs(rows), next
	}
}

func TestGroupRemembersAListThatASurveyLeavesOut(t *testing.T) {
	bubble(t, func(t *testing.T) {
		table, _ := follow(0)
		table.Add(1, row{Updated: time.Now()})
		var surveyed []ListID
		read := reading(t, groupOf(table, &surveyed, ""))
		for _, pass := range []struct {
			surveyed []ListID
			want     []int64
		}{{[]ListID{{}}, []int64{1}}, {nil, []int64{}}, {[]ListID{{}}, []int64{}}} {
			surveyed = pass.surveyed
			ids, _ := read()
			assert.Equal(t, pass.want, ids)
		}

		time.Sleep(2 * time.Minute)
		surveyed = nil
		_, cursor := read()
		assert.Less(t, len(cursor), shortCursor)
		surveyed = []ListID{{}}
		ids, _ := read()
		assert.Empty(t, ids)
	})
}

func TestGroupGoesOnWhenTheListThatItWasReadingIsGone(t *testing.T) {
	bubble(t, func(t *testing.T) {
		table, _ := follow(0)
		table.Add(1200, row{Updated: time.Now()})
		table.Add(1, row{Updated: time.Now().Add(-time.Hour), Source: "other"})
		surveyed := []ListID{{Member: 1}, {Member: 0}}
		read := reading(t, groupOf(table, &surveyed, "", "other"))
		ids, _ := read()
		assert.Len(t, ids, maxItems)

		surveyed = []ListID{{Member: 1}}
		ids, _ = read()
		assert.Equal(t, []int64{1201}, ids)
	})
}

func TestGroupWithoutADateGoesByWhatItHasRead(t *testing.T) {
	bubble(t, func(t *testing.T) {
		table := pagingtest.New(0)
		table.Add(300, row{Updated: time.Now().Add(-time.Hour)})
		table.Add(1, row{Updated: time.Now()})
		read := reading(t, groupOf(table, &[]ListID{{}}, ""))
		ids, _ := read()
		assert.Len(t, ids, 301)
		read()

		table.Add(1, row{Updated: time.Now().Add(-time.Minute)})
		ids, cursor := read()
		assert.Equal(t, []int64{302}, ids)
		assert.Less(t, len(cursor), 2*shortCursor)
	})
}

func FuzzGroupCursor(f *testing.F) {
	f.Add(`{"group":7,"since":"2026-03-01T10:00:00.5+01:00","known":"AAAAAAAAAAF/////////8AAAAAAAAAAB"}`)
	f.Add(`{"group":7,"known":"AAAA"}`)
	f.Add(`{"group":7,"pass":{"list":{"member":0},"page":"x"}}`)
	f.Add(`{"group":7,"pass":{"list":{"member":-9,"index":9},"next":{"horizon":"9999-12-31T23:59:59Z"}}}`)
	f.Fuzz(func(t *testing.T, body string) {
		table := pagingtest.New(3)
		table.Now = time.Now
		group := groupOf(table, &[]ListID{{}}, "")
		_, next, _, err := group.Read(t.Context(), groupCursorPrefix+base64.RawURLEncoding.EncodeToString([]byte(body)), time.Time{})
		if err != nil {
			require.ErrorIs(t, err, errs.ErrInvalid)
			return
		}
		_, _, _, err = group.Read(t.Context(), next, time.Time{})
		require.NoError(t, err)
	})
}
