package gitlabcitest_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
)

const multipartType = "multipart/form-data; boundary=edge"

// multipartBody takes pairs of a part's name, with any further options, and value.
func multipartBody(pairs ...string) (body string) {
	for pair := range slices.Chunk(pairs, 2) {
		body += "--edge\r\nContent-Disposition: form-data; name=" + pair[0] + "\r\n\r\n" + pair[1] + "\r\n"
	}
	return body + "--edge--\r\n"
}

func TestEveryWayToSendVariables(t *testing.T) {
	const form = "ref=main&variables[][key]=A&variables[][value]=1+%26+2&variables%5B%5D%5Bkey%5D=B&variables[][variable_type]=file"
	t.Parallel()
	for name, request := range map[string]struct{ contentType, rest string }{
		"query": {"", "?" + form},
		"form":  {"", " " + form},
		"mixed": {"", `?ref=main {"variables":[{"key":"A","value":"1 & 2"},{"key":"B","variable_type":"file"}]}`},
		"multipart": {multipartType, " " + multipartBody(`"ref"`, "main", `"variables[][key]"`, "A", `"variables[][value]"`, "1 & 2",
			`"variables[][key]"`, "B", `"variables[][variable_type]"`, "file")},
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, jobs{{Name: "unit"}})
			f.as("Private-Token", f.Token, "Content-Type", request.contentType).expect("POST "+inApp+"/pipeline"+request.rest, 201)
			assert.JSONEq(t, `[{"variable_type":"env_var","key":"A","value":"1 & 2","raw":false},{"variable_type":"file","key":"B","value":null,"raw":false}]`,
				f.do("GET "+inApp+"/pipelines/1001/variables").body)
		})
	}
}

func TestListsWithinFormObjects(t *testing.T) {
	f := setUp(t, nil)
	f.expect("POST "+inApp+"/pipeline_schedules description=d&ref=main&cron=@daily&active=no"+
		"&inputs[][name]=a&inputs[][value][]=1&inputs[][value][]=2&inputs[][name]=b&inputs[][value]=3", 201, `"active":false`)
	f.expect("GET "+inApp+"/pipeline_schedules/101", 200, `"inputs":[{"name":"a","value":["1","2"]},{"name":"b","value":"3"}]`)
}

func TestBadFormsAreRefused(t *testing.T) {
	f := setUp(t, jobs{{Name: "unit"}})
	const create = "POST " + inApp + "/pipeline "
	f.expect(create+"ref=main&variables=1&variables[][key]=A", 400, "variables[][key] does not fit")
	f.expect(create+"ref=main&variables[]=1&variables[key]=A", 400, "variables[key] does not fit")
	f.expect(create+"ref=main&variables[0][key]=A", 400, "variables is invalid")
	f.expect(create+"ref=100%", 400, "invalid URL escape")
	f.as("Private-Token", f.Token, "Content-Type", "text/xml").expect(create+"<ref/>", 400, "text/xml")
	parts := f.as("Private-Token", f.Token, "Content-Type", multipartType)
	parts.expect(create+multipartBody(`"ref"; filename="ref.txt"`, "main"), 400, "ref is invalid")
	parts.expect(create+"--edge\r\nContent-Disposition: form-data; name=ref\r\n\r\nmain", 400, "unexpected EOF")
	assert.Empty(t, f.column(inApp+"/pipelines", "id"))
}
