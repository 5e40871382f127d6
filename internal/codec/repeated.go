package codec

import (
	"bytes"
	"errors"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// Repeated is a field whose object recurs from one item of a list to the next.
// One Repeated reads that field for all the items. It decodes an object once,
// and copies the result when the same text comes again.
type Repeated[T any] struct {
	// Body is the whole text that is being decoded.
	Body []byte
	// Unshare gives a shallow copy its own slices, maps and pointers. It is nil for
	// a type that has none.
	Unshare func(*T)

	recent [16]decoded[T]
	count  int
	value  *T
}

type decoded[T any] struct {
	text  []byte
	value *T
}

var errRepeatedName = errors.New("the field comes twice in one object")

// UnmarshalJSONFrom reads the field of one item.
func (r *Repeated[T]) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	if r.value != nil {
		return errRepeatedName // the two would have to be merged
	}
	rest := bytes.TrimLeft(r.Body[dec.InputOffset():], ": \t\r\n")
	for _, known := range r.recent[:min(r.count, len(r.recent))] {
		// No object is the beginning of another value.
		if bytes.HasPrefix(rest, known.text) {
			r.value = new(*known.value)
			if r.Unshare != nil {
				r.Unshare(r.value)
			}
			_, err := dec.ReadValue()
			return err
		}
	}
	if err := json.UnmarshalDecode(dec, &r.value); err != nil || r.value == nil {
		return err
	}
	r.recent[r.count%len(r.recent)] = decoded[T]{r.Body[len(r.Body)-len(rest) : dec.InputOffset()], r.value}
	r.count++
	return nil
}

// Take returns the object of the item just read, or nil if it had none. It must
// not be changed until the whole list has been read.
func (r *Repeated[T]) Take() *T {
	value := r.value
	r.value = nil
	return value
}
