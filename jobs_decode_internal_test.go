package gitlabci

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/stretchr/testify/require"
)

// fill gives every field below v a value, so that a field added later is tested too.
func fill(v reflect.Value, n int) {
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), n)
	case reflect.Struct:
		if v.Type() == reflect.TypeFor[time.Time]() {
			v.Set(reflect.ValueOf(time.Unix(int64(n), 0).UTC()))
			return
		}
		for _, field := range v.Fields() {
			fill(field, n)
		}
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fill(v.Index(0), n)
	case reflect.Map:
		element := reflect.New(v.Type().Elem()).Elem()
		fill(element, n)
		v.Set(reflect.MakeMap(v.Type()))
		v.SetMapIndex(reflect.ValueOf("key"), element)
	case reflect.Interface:
		v.Set(reflect.ValueOf([]any{"free"}))
	case reflect.String:
		v.SetString(strconv.Itoa(n))
	case reflect.Bool:
		v.SetBool(true)
	default:
		v.Set(reflect.ValueOf(n).Convert(v.Type()))
	}
}

// requireUnshared fails if a pointer, slice or map below v is in seen, and adds them all.
func requireUnshared(t *testing.T, v reflect.Value, path string, seen map[uintptr]string) {
	t.Helper()
	kind := v.Kind()
	if (kind == reflect.Pointer || kind == reflect.Map) && !v.IsNil() || kind == reflect.Slice && v.Cap() > 0 {
		require.Empty(t, seen[v.Pointer()], "shares memory with %s", path)
		seen[v.Pointer()] = path
	}
	switch kind {
	case reflect.Pointer, reflect.Interface:
		requireUnshared(t, v.Elem(), path, seen)
	case reflect.Slice, reflect.Map:
		for key, element := range v.Seq2() {
			requireUnshared(t, element, fmt.Sprintf("%s[%v]", path, key), seen)
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() {
				requireUnshared(t, value, path+"."+field.Name, seen)
			}
		}
	default:
	}
}

// checkShortCut reports whether readUsualJobs takes the body. If so, its jobs must be
// those of the plain decoder, and must have nothing in common.
func checkShortCut(t *testing.T, body []byte) bool {
	t.Helper()
	quick, usual := readUsualJobs(body)
	if usual {
		var plain []*Job
		require.NoError(t, json.Unmarshal(body, &plain, ownTypes))
		require.Equal(t, plain, quick)
		requireUnshared(t, reflect.ValueOf(quick), "jobs", map[uintptr]string{})
	}
	return usual
}

func TestEachJobOwnsItsCopies(t *testing.T) {
	t.Parallel()
	// Some values come again at once, some later, and some after they have been forgotten.
	jobs := make([]Job, 100)
	for i := range jobs {
		fill(reflect.ValueOf(&jobs[i]).Elem(), []int{1, 1, i%3 + 2, i%37 + 5}[i%4])
	}
	for _, indent := range []string{"", " "} {
		body, err := json.Marshal(jobs, jsontext.Multiline(indent != ""))
		require.NoError(t, err)
		require.True(t, checkShortCut(t, body))
	}
}

var (
	usualPages = []string{
		`[]`,
		`[{"coverage":1.5,"duration":2,"queued_duration":3},{},{"coverage":0},{"coverage":null,"duration":null}]`,
		`[{"user":{"id":1},"tag_list":["a"],"artifacts":[{"size":1}]},{},{"user":null,"tag_list":null,"artifacts":null},{"user":{"id":1}}]`,
		`[{"user":{"id":1}},{"user":{"id":12}},{"user":{"id":1,"name":"a"}},{"user" : {"id":1}},{"commit":{"id":"1"}}]`,
		`[{"artifacts":[{"size":1,"filename":"a"},{"size":2}]},{"artifacts":[{}]},{"artifacts":[],"tag_list":[]},{"tag_list":[]}]`,
		`[{"downstream_pipeline":{"id":1}},{},{"downstream_pipeline":null},{"is_trigger":true},{}]`,
	}
	oddPages = []string{
		`[{"user":{"id":1},"user":{"name":"a"}},{"user":{"id":1}}]`, `[{"user":{"id":1}},{"user":{"id":1},"user":null}]`,
		`[{"user":{"id":1}},{"user":{"id":1}x}]`, `[{"user":{"id":"1"}}]`, `[{"coverage":""}]`, `[{},null]`, `[{}] junk`, `{}`, `null`,
	}
)

func TestShortCutLeavesOddPagesToThePlainDecoder(t *testing.T) {
	t.Parallel()
	for i, body := range slices.Concat(usualPages, oddPages) {
		require.Equal(t, i < len(usualPages), checkShortCut(t, []byte(body)), body)
	}
}

func FuzzUsualJobs(f *testing.F) {
	for _, body := range slices.Concat(usualPages, oddPages) {
		f.Add([]byte(body))
	}
	const job = `{"id":1,"coverage":1.5,"duration":2,"created_at":"2026-03-01T10:00:00.5+01:00","runner":{"created_by":{"id":2}},"pipeline":{"iid":3},` +
		`"commit":{"parent_ids":["a"],"trailers":{"a":"b"},"extended_trailers":{"a":["b"]}},"project":{},"runner_manager":{},"artifacts_file":{}}`
	f.Add([]byte("[" + job + "," + job + "]"))
	f.Fuzz(func(t *testing.T, body []byte) { checkShortCut(t, body) })
}
