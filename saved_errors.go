package gitlabci

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"
)

// savedErr is how the Err of a tree, an event or a failure stands in JSON.
type savedErr struct {
	Err string `json:",omitempty"`
}

// marshalWithErr writes a struct, and the text of err as one more member.
func marshalWithErr[T any](fields T, err error) ([]byte, error) {
	object, marshalErr := json.Marshal(fields)
	if err == nil || marshalErr != nil {
		return object, marshalErr
	}
	member, marshalErr := json.Marshal(savedErr{err.Error()})
	return slices.Concat(object[:len(object)-1], []byte(","), member[1:]), marshalErr
}

func unmarshalWithErr[T any](data []byte, fields *T, err *error) error {
	var saved savedErr
	if err := cmp.Or(json.Unmarshal(data, fields), json.Unmarshal(data, &saved)); err != nil {
		return err
	}
	if saved.Err != "" {
		*err = errors.New(saved.Err)
	}
	return nil
}
