package joblog_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/gitlabci/gitlabci/joblog"
)

const raw = "section_start:1772360400:step_script\r\x1b[0K\x1b[32;1m$ make\x1b[0;m\n" +
	"building 40%\rbuilding 100%\n" +
	"section_end:1772360442:step_script\r\x1b[0K\x1b[32;1mJob succeeded\x1b[0;m\n"

func ExampleLines() {
	for line, err := range joblog.Lines(strings.NewReader(raw)) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%d [%s] %s\n", line.Number, line.Section, line.Text)
	}
	// Output:
	// 1 [step_script] $ make
	// 2 [step_script] building 100%
	// 3 [] Job succeeded
}

func ExampleSections() {
	sections, err := joblog.Sections(strings.NewReader(raw))
	if err != nil {
		log.Fatal(err)
	}
	for _, s := range sections {
		fmt.Println(s.Name, s.Duration())
	}
	// Output: step_script 42s
}

func ExampleExcerpt() {
	failed := "section_start:1772360400:step_script\r\x1b[0K$ make\n" +
		"cart.c:12:5: error: unknown type name 'price'\n" +
		strings.Repeat("compiling another file\n", 200) +
		"make: *** [Makefile:4: all] Error 1\n" +
		"section_end:1772360442:step_script\r\x1b[0K" +
		"section_start:1772360442:cleanup_file_variables\r\x1b[0KCleaning up\n" +
		"section_end:1772360443:cleanup_file_variables\r\x1b[0KERROR: Job failed: exit code 2\n"

	lines, err := joblog.Excerpt(strings.NewReader(failed), 5)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(strings.Join(lines, "\n"))
	// Output:
	// cart.c:12:5: error: unknown type name 'price'
	// [... 199 lines left out ...]
	// compiling another file
	// make: *** [Makefile:4: all] Error 1
	// ERROR: Job failed: exit code 2
}

func ExampleClassify() {
	failed := "$ git submodule update\n" +
		"fatal: unable to access 'https://git.example.com/cart.git/': Could not resolve host: git.example.com\n" +
		"ERROR: Job failed: exit code 1\n"

	lines, err := joblog.Excerpt(strings.NewReader(failed), 20)
	if err != nil {
		log.Fatal(err)
	}
	if cause, line := joblog.Classify(lines); cause != "" {
		fmt.Println("worth a retry:", cause)
		fmt.Println(line)
	}
	// Output:
	// worth a retry: network
	// fatal: unable to access 'https://git.example.com/cart.git/': Could not resolve host: git.example.com
}
