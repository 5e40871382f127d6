package codec

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

func TestItemsAndTheirIDs(t *testing.T) {
	t.Parallel()
	var items, ids []string
	for item := range Items([]byte("\uFEFF" + ` [{"user":{"id":1},"id":7}, {"id":"a1"}, null, [1,2], {"id":`)) {
		items, ids = append(items, string(item)), append(ids, string(NumericID(item)))
	}
	assert.Equal(t, []string{`{"user":{"id":1},"id":7}`, `{"id":"a1"}`, "null", "[1,2]"}, items)
	assert.Equal(t, []string{"7", "", "", ""}, ids)
}

func TestOnlyTooManyItemsAreRefused(t *testing.T) {
	t.Parallel()
	list := func(n int, item string) []byte { return []byte("[" + strings.Repeat(item+",", n-1) + item + "]") }
	require.NoError(t, CheckItemCount(list(10, "{}"), 10))
	require.NoError(t, CheckItemCount(list(10, "[1,2,3]"), 10))
	err := CheckItemCount(list(11, "{}"), 10)
	require.ErrorIs(t, err, errs.ErrUnexpectedResponse)
	assert.ErrorIs(t, err, errs.ErrTooLarge)
}
