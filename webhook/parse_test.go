package webhook_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/webhook"
)

var brokenBodies = map[string]string{
	``:                           "not valid JSON at byte 0",
	`<html>`:                     "not valid JSON at byte 0",
	`{"object_kind":"build"`:     "not valid JSON",
	`{"object_kind":"build"} {}`: "not valid JSON",
	`["hunter2"]`:                "not a JSON object",
	`null`:                       "no object_kind",
	`{"object_kind":"pipeline","result":"hunter2"}`:                                    "no object_attributes/id; the hook may have a custom template",
	`{"object_kind":"build","build_status":"failed"}`:                                  "no build_id",
	`{"object_kind":"deployment"}`:                                                     "no deployment_id",
	`{"oversize":true}`:                                                                "no object_kind",
	`{"object_kind":"build","build_id":"hunter2"}`:                                     "gitlabci: the event cannot be read: its field build_id is not a whole number",
	`{"object_kind":"pipeline","builds":[{"started_at":"hunter2"}]}`:                   "field builds/0/started_at is not a time",
	`{"object_kind":"pipeline","object_attributes":{"variables":["hunter2"]}}`:         "field object_attributes/variables/0 is not an object",
	`{"object_kind":"deployment","status_changed_at":"9999-12-31T23:00:00.000-05:00"}`: "field status_changed_at is not a time",
	`{"object_kind":"build","build_duration":"hunter2"}`:                               "field build_duration is not a number",
	`{"object_kind":"build","tag":"hunter2"}`:                                          "field tag is not true or false",
	`{"object_kind":"build","ref":["hunter2"]}`:                                        "field ref is not a string",
	`{"object_kind":"pipeline","builds":"hunter2"}`:                                    "field builds is not a list",
}

func TestParseNamesWhatIsBroken(t *testing.T) {
	t.Parallel()
	for body, cause := range brokenBodies {
		event, err := webhook.Parse([]byte(body))
		assert.Nil(t, event, body)
		require.ErrorIs(t, err, gitlabci.ErrInvalid, body)
		assert.ErrorContains(t, err, cause, body)
		assert.NotContains(t, err.Error(), "hunter2", body)
	}
}

func TestParseOfOtherKinds(t *testing.T) {
	t.Parallel()
	for _, body := range []string{`{"object_kind":"push","project":5,"builds":"x"}`, `{"event_name":"user_add_to_group"}`} {
		event, err := webhook.Parse([]byte(body))
		assert.Nil(t, event)
		assert.ErrorIs(t, err, webhook.ErrUnknownKind)
	}
}

func TestParseNeedsNoKeyButTheKindAndTheID(t *testing.T) {
	t.Parallel()
	assert.NotNil(t, parse(t, []byte("\uFEFF"+`{"object_kind":"pipeline","object_attributes":{"id":1},"new":1}`)).Pipeline)
	assert.NotNil(t, parse(t, []byte(`{"object_kind":"build","build_id":1}`)).Job)
	assert.Empty(t, parse(t, []byte(`{"object_kind":"deployment","deployment_id":1}`)).Deployment.SHA)
}

func TestParseKeepsItsOwnCopyOfTheBody(t *testing.T) {
	t.Parallel()
	body := fixture(t, "job")
	event := parse(t, body)
	clear(body)
	assert.Equal(t, fixture(t, "job"), event.Body)
}

func FuzzParse(f *testing.F) {
	for _, name := range []string{"pipeline", "job", "deployment"} {
		f.Add(fixture(f, name))
	}
	for body := range brokenBodies {
		f.Add([]byte(body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		event, err := webhook.Parse(body)
		require.NotEqual(t, event == nil, err == nil)
		if err == nil {
			assertSound(t, event, body)
		}
	})
}
