package codec

import (
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type listOfFields struct {
	Field Repeated[*[]int] `json:"field"`
	taken []*[]int
}

func (n *listOfFields) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	type item listOfFields
	_, err := dec.ReadToken()
	for err == nil && dec.PeekKind() == '{' {
		err = json.UnmarshalDecode(dec, (*item)(n))
		n.taken = append(n.taken, n.Field.Take())
	}
	if err == nil {
		_, err = dec.ReadToken()
	}
	return err
}

func TestRepeatedValueIsCopiedAndNotDecodedAgain(t *testing.T) {
	t.Parallel()
	body := []byte(`[{"field":[1]},{"field":[1,2]},{},{"field":null},{"field":[1]},{"field":[1,2]}]`)
	var copied [][]int
	list := listOfFields{Field: RepeatedIn(body, func(value *[]int) *[]int {
		copied = append(copied, *value)
		return new(*value)
	})}
	require.NoError(t, json.Unmarshal(body, &list))
	assert.Equal(t, []*[]int{{1}, {1, 2}, nil, nil, {1}, {1, 2}}, list.taken)
	assert.Equal(t, [][]int{{1}, {1, 2}}, copied)
	assert.NotSame(t, list.taken[0], list.taken[4])
}
