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
type Repeated[T any] struct {
	body    []byte
	unshare func(*T)
	recent  [16]decoded[T]
	count   int
	value   *T
}

type decoded[T any] struct {
	text  []byte
	value *T
}

// RepeatedIn makes a field for decoding body. Unless it is nil, unshare gives a
// shallow copy its own slices, maps and pointers.
func RepeatedIn[T any](body []byte, unshare func(*T)) Repeated[T] {
	return Repeated[T]{body: body, unshare: unshare}
}

var errRepeatedName = errors.New("the field comes twice in one object")

// UnmarshalJSONFrom reads the field of one item.
func (r *Repeated[T]) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	if r.value != nil {
		return errRepeatedName // the two would have to be merged
	}
	start := dec.InputOffset()
	rest := r.body[start:] // from the colon on
	// The latest value is the likeliest. No object or array is the beginning of another.
	for i := r.count - 1; i >= max(r.count-len(r.recent), 0); i-- {
		if known := &r.recent[i%len(r.recent)]; bytes.HasPrefix(rest, known.text) {
			r.value = new(*known.value)
			if r.unshare != nil {
				r.unshare(r.value)
			}
			_, err := dec.ReadValue()
			return err
		}
	}
	if dec.PeekKind() == 'n' {
		return dec.SkipValue()
	}
	r.value = new(T)
	err := json.UnmarshalDecode(dec, r.value)
	r.recent[r.count%len(r.recent)] = decoded[T]{r.body[start:dec.InputOffset()], r.value}
	r.count++
	return err
}

// Take returns the value of the item just read, or nil if it had none. It must
// not be changed until the whole list has been read.
func (r *Repeated[T]) Take() *T {
	value := r.value
	r.value = nil
	return value
}
