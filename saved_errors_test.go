package gitlabci_test

import (
	"encoding/json"
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

func reloaded[T any](t *testing.T, value T) (loaded T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(toJSON(t, value)), &loaded))
	return loaded
}

func TestErrSurvivesBeingSaved(t *testing.T) {
	t.Parallel()
	pipeline, err := &gitlabci.Pipeline{ID: 7}, errors.New(`404 "Not" found`)
	tree := gitlabci.PipelineTree{Pipeline: pipeline, Downstream: []*gitlabci.PipelineTree{{Pipeline: pipeline, Err: err}}}
	assert.Equal(t, tree, reloaded(t, tree))
	failures := []gitlabci.Failure{{Lines: []string{"a"}, Err: err}, {Pipeline: pipeline}}
	assert.Equal(t, failures, reloaded(t, failures))
	event := gitlabci.Event{Pipeline: pipeline, Previous: "running", Err: err}
	assert.Equal(t, event, reloaded(t, event))
	assert.JSONEq(t, `{"Pipeline":null,"Job":null,"Previous":""}`, toJSON(t, gitlabci.Event{}), "as it was before Err was saved")
}
