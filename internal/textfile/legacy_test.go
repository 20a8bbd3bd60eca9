package textfile

import (
	"strings"
	"testing"
)

func encode(t *testing.T, name, text string) []byte {
	t.Helper()
	code, err := lookUp(name)
	if err != nil {
		t.Fatal(err)
	}
	data, err := code.NewEncoder().Bytes([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestOneNameIsEnoughForAGuess(t *testing.T) {
	for name, titles := range map[string][]string{
		"windows-1252": {"Chérie 25", "Één", "Südwest", "España", "RTP Açores", "Kids’ TV", "TV 2 Østjylland", "RTÉ One", "Ciné+ Émotion", "São Paulo"},
		"windows-1250": {"TVP Łódź", "ČT Déčko Příběhy", "TVP Wrocław"},
		"windows-1254": {"TRT Çocuk Doğa"},
		"windows-1251": {"Первый канал", "Россия 1", "НТВ", "Матч ТВ", "Звезда", "Інтер"},
		"koi8-r":       {"Первый канал", "Культура"},
		"windows-1253": {"Βουλή Τηλεόραση", "ΕΡΤ Ειδήσεις"},
		"windows-1255": {"ערוץ הילדים"},
		"windows-1256": {"الجزيرة", "قناة العربية"},
		"gb18030":      {"湖南卫视", "CCTV-1综合", "凤凰中文", "金鹰卡通", "四川乡村", "深圳"},
		"big5":         {"民視新聞台", "翡翠台", "中天綜合"},
		"euc-kr":       {"연합뉴스", "KBS 드라마", "채널A"},
		"shift_jis":    {"NHK総合", "フジテレビ"},
	} {
		for _, title := range titles {
			want := "#EXTINF:-1," + title + "\nrtp://233.252.0.1:5000\n"
			if got, guessed, err := FromLegacy(encode(t, name, want), ""); err != nil || string(got) != want || guessed == "" {
				t.Errorf("%s in %s was read as %s: %q, %v", title, name, guessed, got, err)
			}
		}
	}
}

func TestLegacyText(t *testing.T) {
	for _, c := range []struct{ data, named, want, guessed string }{
		{"é\r\n", "windows-1251", "é\n", ""},
		{"\xff\xfe\xe9\x00", "windows-1251", "é", ""},
		{"Caf\xe9\r\n", "windows-1251", "Cafй\n", ""},
		{"\ufeff新闻\nCaf\xe9\n", "", "新闻\nCafé\n", "windows-1252"},
		// The first of these lines is valid UTF-8 by chance.
		{string(encode(t, "gbk", "一\n卫视\n高清\n")), "", "一\n卫视\n高清\n", "gb18030"},
	} {
		if got, guessed, err := FromLegacy([]byte(c.data), c.named); err != nil || string(got) != c.want || guessed != c.guessed {
			t.Errorf("%q gave %q in %q, %v", c.data, got, guessed, err)
		}
	}
	for named, want := range map[string]string{"utf-8": "line 2: byte 0xE9", "runes": "no known encoding"} {
		if _, _, err := FromLegacy([]byte("a\nCaf\xe9"), named); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %s", named, err, want)
		}
	}
}
