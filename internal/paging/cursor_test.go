package paging

import (
	"encoding/base64"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

func TestBadStartIsRefusedByName(t *testing.T) {
	t.Parallel()
	here := TextKey("/rows", "")
	for want, cases := range map[string][]Options{
		"negative":       {{PerPage: -1}, {Limit: -1}, {Page: -1}},
		"past the end":   {{Page: maxRow}},
		"cannot both be": {{Page: 1, Cursor: "x"}},
		"another list":   {{Cursor: Pack(cursorPrefix, &position{List: here + 1, place: place{PerPage: 1}})}},
		"damaged": {
			{Cursor: "eyJpZCI6IjUifQ"}, {Cursor: cursorPrefix + "!"}, {Cursor: Pack("glci9.", &position{List: here, place: place{PerPage: 1}})},
			{Cursor: Pack(cursorPrefix, &position{List: here, place: place{PerPage: 101}})},
			{Cursor: Pack(cursorPrefix, &position{List: here, place: place{PerPage: 1, Keyset: map[string]string{"sudo": "root"}}})},
		},
	} {
		for _, opts := range cases {
			_, err := (&List[int]{Path: "/rows", Options: opts}).start()
			require.ErrorIs(t, err, errs.ErrInvalid, "%+v", opts)
			require.ErrorContains(t, err, want)
		}
	}
}

func FuzzCursor(f *testing.F) {
	f.Add([]byte(`{"list":7,"per_page":20,"offset":true,"row":40,"total":90,"deletes":0,"after":5,"recent":[1]}`))
	f.Add([]byte(`{"list":7,"per_page":100,"may_overlap":true,"offset":true,"row":49990,"after":5,"reversed":true}`))
	f.Add([]byte(`{"list":7,"per_page":100,"keyset":{"cursor":"a"}}`))
	f.Add([]byte(`{"list":7,"per_page":0,"keyset":{"private_token":"a"},"row":-1}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, cursor := range []string{string(body), cursorPrefix + base64.RawURLEncoding.EncodeToString(body)} {
			at, err := parseCursor(cursor, 7)
			if err != nil {
				require.ErrorIs(t, err, errs.ErrInvalid)
				continue
			}
			again, err := parseCursor(at.cursor(), 7)
			require.NoError(t, err)
			require.Equal(t, at.cursor(), again.cursor())
			at.largestSize = MaxPerPage
			page := at.pageFrom(at.Row)
			require.True(t, page.size > 0 && page.number >= 0)
			require.NotContains(t, page.keyset, "private_token")
		}
	})
}
