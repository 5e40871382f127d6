package codec

import (
	"bytes"
	"errors"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// Repeated is a field whose object or array recurs from one item of a list to the
// next. One Repeated reads that field for all the items. It decodes a value once,
// and copies the result when the same text comes again.
//
// P is a pointer. The compiler then makes one copy of this code for all types.
type Repeated[P comparable] struct {
	body   []byte
	clone  func(P) P
	value  P
	count  int
	texts  [remembered][]byte
	values [remembered]P
}

// remembered is how many of the latest distinct values a Repeated keeps.
const remembered = 16

// RepeatedIn makes a field for decoding body. The copies that clone makes must share
// no slice, map or pointer with the original.
func RepeatedIn[P comparable](body []byte, clone func(P) P) Repeated[P] {
	return Repeated[P]{body: body, clone: clone}
}

var errRepeatedName = errors.New("the field comes twice in one object")

// UnmarshalJSONFrom reads the field of one item.
func (r *Repeated[P]) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	var none P
	if r.value != none {
		return errRepeatedName // The two would have to be merged.
	}
	start := dec.InputOffset()
	rest := r.body[start:] // from the colon on
	// The latest value is the likeliest. No object or array is the beginning of another.
	for i := r.count - 1; i >= max(r.count-remembered, 0); i-- {
		if bytes.HasPrefix(rest, r.texts[i%remembered]) {
			r.value = r.clone(r.values[i%remembered])
			_, err := dec.ReadValue()
			return err
		}
	}
	err := json.UnmarshalDecode(dec, &r.value)
	if r.value != none {
		r.texts[r.count%remembered], r.values[r.count%remembered] = r.body[start:dec.InputOffset()], r.value
		r.count++
	}
	return err
}

// Take returns the value of the item just read, or nil if it had none. The value must
// not be changed until the whole list has been read.
func (r *Repeated[P]) Take() (value P) {
	value, r.value = r.value, value
	return value
}
