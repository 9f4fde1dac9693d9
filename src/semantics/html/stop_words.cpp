// The stop words of English, Portuguese, Spanish, French, German and Italian.

#include "html/stop_words.hpp"

#include <vector>

#include "sepia/util/text.hpp"

namespace sepia::semantics {
namespace {

constexpr std::string_view kEnglish =
    "a about above across after again against all almost along already also although always am "
    "among an and another any are aren't around as at be because been before being below "
    "between both but by can can't cannot could couldn't did didn't do does doesn't doing don't "
    "down during each either else even ever every few for from further had hadn't has hasn't "
    "have haven't having he he's her here hers herself him himself his how however i i'd i'll "
    "i'm i've if in into is isn't it it's its itself just least less let's many may me might "
    "more most much must my myself neither never no nor not now of off often on once one only "
    "onto or other others our ours ourselves out over own per rather same several shall she "
    "she's should since so some still such than that that's the their theirs them themselves "
    "then there there's therefore these they they're this those though through thus to too "
    "toward towards under until up upon us very via was wasn't we we'll we're we've were "
    "weren't what when where whether which while who whom whose why will with within without "
    "won't would wouldn't yet you you'll you're you've your yours yourself";

constexpr std::string_view kPortuguese =
    "a à agora ainda além algum alguma algumas alguns ali antes ao aos apenas após aquela "
    "aquelas aquele aqueles aqui aquilo as às assim até bem cada com como contra cuja cujo da "
    "das de dela delas dele deles depois desde dessa desse desta deste disso do dos durante e é "
    "ela elas ele eles em enquanto então entre era eram essa essas esse esses esta está estamos "
    "estão estar estas estava estavam este estes esteve estou eu foi for foram fosse fui há "
    "havia isso isto já lá lhe lhes mais mas me menos mesma mesmo meu meus minha minhas muita "
    "muitas muito muitos na não nas nem nessa nesse nesta neste no nos nós nossa nossas nosso "
    "nossos num numa o onde os ou outra outras outro outros para pela pelas pelo pelos pode "
    "podem pois por porém porque quais qual qualquer quando quanto que quem são se seja sejam "
    "sem sempre sendo ser será serão seria seu seus sido só sob sobre somos sou sua suas tal "
    "também tanto tão te tem têm temos tendo tenho ter teu teve tinha tinham toda todas todo "
    "todos tu tua tudo um uma umas uns vai vão você vocês vos";

constexpr std::string_view kSpanish =
    "a al algo algunos ante antes aquí así aunque cada como cómo con contra cual cuando de del "
    "desde donde durante e el él ella ellas ellos en entre era es esa ese eso esta está están "
    "estas este esto estos fue fueron ha había han hasta hay la las le les lo los más me mi "
    "mismo mucho muy nada ni no nos nosotros o otra otras otro otros para pero por porque puede "
    "que qué quien se según ser si sí sido sin sobre son su sus también tanto te tiene tienen "
    "todo todos tu un una uno unos usted y ya yo";

constexpr std::string_view kFrench =
    "a à ainsi alors après au aussi aux avait avant avec avoir c'est ce cela ces cet cette chez "
    "comme d'un d'une dans de depuis des donc dont du elle elles en encore entre est et étaient "
    "était été être eux fait il ils je la le les leur leurs lui ma mais me même mes moi mon "
    "n'est ne nos notre nous on ont ou où par pas peut plus pour qu'il quand que qui sa sans se "
    "ses si son sont sous sur te toi tous tout toute très tu un une vers vos votre vous y";

constexpr std::string_view kGerman =
    "aber alle als also am an auch auf aus bei beim bis da damit dann das dass dem den denn der "
    "des die diese dieser dieses doch du durch ein eine einem einen einer eines er es für gegen "
    "haben hat hatte hier ich ihr ihre im in ist kann kein keine können man mehr mit nach nicht "
    "noch nur ob oder ohne schon sehr sein seine sich sie sind so über um und uns unter vom von "
    "vor war waren was wenn wer werden wie wir wird wurde wurden zu zum zur zwischen";

constexpr std::string_view kItalian =
    "a ad agli ai al alla alle anche ancora che chi ci come con cui da dai dal dalla degli dei "
    "del della delle dello di dopo dove e è ed era essere fra gli ha hanno i il in io la le lei "
    "lo loro lui ma mi molto ne negli nei nel nella nelle noi non o ogni per perché più può "
    "quale quando quella quello questa questi questo se senza si sia solo sono stata stato su "
    "sua sue sul sulla suo suoi tra tu tutti tutto un una uno voi";

StopWords make_stop_words(std::string_view language, std::string_view text) {
  const std::vector<std::string_view> words = split(text, ' ');
  return {language, {words.begin(), words.end()}};
}

}  // namespace

std::span<const StopWords> stop_word_lists() {
  static const std::vector<StopWords> lists{
      make_stop_words("en", kEnglish), make_stop_words("pt", kPortuguese),
      make_stop_words("es", kSpanish), make_stop_words("fr", kFrench),
      make_stop_words("de", kGerman),  make_stop_words("it", kItalian),
  };
  return lists;
}

}  // namespace sepia::semantics
