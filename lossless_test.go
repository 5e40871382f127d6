package gitlabci_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// lost lists each value in a reply that the decoded value does not hold.
func lost[T any](t *testing.T, reply string, decoded T) []string {
	t.Helper()
	return compareJSON("", parseJSON(t, reply), parseJSON(t, toJSON(t, decoded)))
}

func parseJSON(t *testing.T, text string) (value any) {
	t.Helper()
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	require.NoError(t, decoder.Decode(&value))
	return value
}

func compareJSON(path string, sent, kept any) (losses []string) {
	if text, isText := kept.(string); isText && (strings.HasSuffix(path, "system_output") || strings.HasSuffix(path, "stack_trace")) {
		for _, part := range leaves(sent) {
			if !strings.Contains(text, part) {
				losses = append(losses, fmt.Sprintf("%s lacks %q", path, part))
			}
		}
		return losses
	}
	switch sent := sent.(type) {
	case map[string]any:
		object, _ := kept.(map[string]any)
		for _, name := range slices.Sorted(maps.Keys(sent)) {
			if value, present := object[name]; present {
				losses = append(losses, compareJSON(path+"/"+name, sent[name], value)...)
			} else {
				losses = append(losses, path+"/"+name+" has no place")
			}
		}
	case []any:
		list, _ := kept.([]any)
		if len(list) != len(sent) {
			return []string{fmt.Sprintf("%s has %d of %d elements", path, len(list), len(sent))}
		}
		for i := range sent {
			losses = append(losses, compareJSON(fmt.Sprintf("%s/%d", path, i), sent[i], list[i])...)
		}
	default:
		var quoted map[string]any
		if text, isText := sent.(string); isText && strings.HasSuffix(path, "trailers") && json.Unmarshal([]byte(text), &quoted) == nil {
			return compareJSON(path, quoted, kept)
		}
		if !sameScalar(sent, kept) {
			losses = append(losses, fmt.Sprintf("%s was %v, and is %v", path, sent, kept))
		}
	}
	return losses
}

func leaves(value any) (texts []string) {
	switch value := value.(type) {
	case nil:
	case []any:
		return slices.Concat(mapped(value, leaves)...)
	case map[string]any:
		for name, member := range value {
			texts = append(append(texts, name), leaves(member)...)
		}
	default:
		texts = []string{fmt.Sprint(value)}
	}
	return texts
}

// sameScalar allows null to become a zero value, and a number or a time to be respelt.
func sameScalar(sent, kept any) bool {
	a, b := fmt.Sprint(sent), fmt.Sprint(kept)
	if sent == nil {
		return slices.Contains([]string{"<nil>", "", "0", "false", "0001-01-01T00:00:00Z"}, b)
	}
	if _, isNumber := kept.(json.Number); isNumber && strings.Contains(a, ".") {
		x, err := strconv.ParseFloat(a, 64)
		return err == nil && x == must(strconv.ParseFloat(b, 64))
	}
	x, errA := time.Parse(time.RFC3339, a)
	y, errB := time.Parse(time.RFC3339, b)
	return a == b || errA == nil && errB == nil && x.Equal(y)
}

func TestLostNoticesLosses(t *testing.T) {
	t.Parallel()
	kept := map[string]any{"id": 7000000000, "list": []int{1}, "system_output": "a", "ok": nil}
	require.Equal(t,
		[]string{"/extra has no place", "/id was 7000000001, and is 7000000000", "/list has 1 of 2 elements", `/system_output lacks "b"`},
		lost(t, `{"id":7000000001,"extra":null,"list":[1,2],"system_output":["a","b"],"ok":null}`, kept))
}
